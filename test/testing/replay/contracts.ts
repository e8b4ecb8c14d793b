import { Schema } from "effect"
import { activityInterface, activityMethod, workflowInterface, workflowMethod } from "ztemporal"

export class Declined extends Schema.TaggedError<Declined>()("Declined", {}) {}

export const Bank = activityInterface("Bank", {
  withdraw: activityMethod({ input: Schema.String }),
  deposit: activityMethod({ input: Schema.String, error: Declined }),
  refund: activityMethod({ input: Schema.String })
})

export const Transfer = workflowInterface("Transfer", {
  transfer: workflowMethod({ input: Schema.String, success: Schema.String, error: Declined })
})
