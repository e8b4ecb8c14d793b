import { Schema } from "effect"
import { contextKey, nexusInterface, nexusMethod, workflowInterface, workflowMethod } from "ztemporal"

export class NoSuchOrder extends Schema.TaggedError<NoSuchOrder>()("NoSuchOrder", { order: Schema.String }) {}

const Receipt = Schema.Struct({ order: Schema.String, cents: Schema.BigInt })

export const Payments = nexusInterface("payments.v1", {
  quote: nexusMethod({ name: "get-quote", input: Schema.NonEmptyString, success: Receipt, error: NoSuchOrder }),
  refund: nexusMethod({ input: Schema.String, success: Receipt, error: NoSuchOrder }),
  ping: nexusMethod()
})

/** What a caller with another idea of the service has. */
export const Stale = nexusInterface("payments.v1", {
  quote: nexusMethod({ name: "get-quote", input: Schema.Number }),
  gone: nexusMethod()
})

export const Tenant = contextKey("tenant", Schema.String)

export const Refund = workflowInterface("Refund", {
  run: workflowMethod({ input: Schema.String, success: Receipt, error: NoSuchOrder })
})

export const Caller = workflowInterface("Caller", {
  run: workflowMethod({ args: [Schema.String, Schema.String, Schema.String], success: Schema.String })
})
