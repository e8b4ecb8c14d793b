import { tally } from "./tally.ts"

export const Tally = tally()
