import { transfer } from "./transfer.ts"

export const Transfer = transfer("defect")
