import { Schema } from "effect"
import { tally } from "./tally.ts"

export const Tally = tally({ amount: Schema.String })
