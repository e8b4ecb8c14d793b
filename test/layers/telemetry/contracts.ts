import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export class Declined extends Schema.TaggedError<Declined>()("Declined", { card: Schema.String }) {}
export class Busy extends Schema.TaggedError<Busy>()("Busy", { card: Schema.String }) {}

export const Steps = activityInterface("Steps", {
  step: activityMethod({ input: Schema.String, success: Schema.String, error: Declined, retryable: Busy })
})

export const Mishap = workflowInterface("Mishap", {
  run: workflowMethod({ input: Schema.String, error: Schema.Union([Declined, Busy]) })
})

export const Order = workflowInterface("Order", {
  run: workflowMethod({ success: Schema.Array(Schema.String) }),
  approve: signalMethod(),
  rename: updateMethod({ input: Schema.String, success: Schema.String }),
  seen: queryMethod({ success: Schema.Array(Schema.String) })
})

export const Shipment = workflowInterface("Shipment", { run: workflowMethod({ input: Schema.Number }) })

export const Measured = workflowInterface("Measured", {
  run: workflowMethod({ input: Schema.String, success: Schema.Number })
})
