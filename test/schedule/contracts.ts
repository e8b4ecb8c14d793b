import { Schema } from "effect"
import { contextKey, signalMethod, workflowInterface, workflowMethod } from "ztemporal"

export const Tenant = contextKey("tenant", Schema.Struct({ id: Schema.BigInt }))

export const Report = workflowInterface("Report", {
  report: workflowMethod({ input: Schema.Struct({ since: Schema.Date, rows: Schema.BigInt }), success: Schema.String }),
  stop: signalMethod()
})
