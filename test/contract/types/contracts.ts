import { Context, Schema } from "effect"
import * as Z from "ztemporal"

export class Declined extends Schema.TaggedError<Declined>()("Declined", {}) {}
export class Flaky extends Schema.TaggedError<Flaky>()("Flaky", {}) {}
export class TooMany extends Schema.TaggedError<TooMany>()("TooMany", {}) {}
export class Database extends Context.Service<Database, { readonly url: string }>()("Database") {}

export const Tenant = Z.contextKey("tenant", Schema.String)

export const Payments = Z.activityInterface("Payments", {
  charge: Z.activityMethod({ input: Schema.Number, success: Schema.String, error: Declined, retryable: Flaky }),
  refund: Z.activityMethod({ args: [Schema.String, Schema.Date] })
})

export const Order = Z.workflowInterface("Order", {
  place: Z.workflowMethod({ input: Schema.Number, success: Schema.String, error: Declined }),
  ship: Z.signalMethod(),
  total: Z.queryMethod({ success: Schema.Number }),
  resize: Z.updateMethod({ input: Schema.Number, success: Schema.Boolean, error: TooMany })
})

export const Other = Z.workflowInterface("Other", { run: Z.workflowMethod(), ship: Z.signalMethod() })

export declare const client: Z.WorkflowClient
export const timeout = { startToCloseTimeout: "1 minute" } as const
export const order = client.newWorkflowStub(Order, { workflowId: "id", taskQueue: "queue" })
export const attached = client.newWorkflowStub(Order, "id")
export const standalone = client.newActivityStub(Payments, { ...timeout, id: "id", taskQueue: "queue" })
export const payments = Z.ZWorkflow.newActivityStub(Payments, timeout)
export const child = Z.ZWorkflow.newChildWorkflowStub(Order, { workflowId: "id" })
export const external = Z.ZWorkflow.newExternalWorkflowStub(Order, "id")
export const next = Z.ZWorkflow.newContinueAsNewStub(Order)
