import { implementAs } from "./versions.ts"

export const [PinnedImpl, UpgradingImpl] = implementAs("v1")
