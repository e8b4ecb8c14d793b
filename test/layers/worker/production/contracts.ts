import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export const Jobs = activityInterface("Jobs", { work: activityMethod({ success: Schema.String }) })

export const Batch = workflowInterface("Batch", {
  run: workflowMethod({ input: Schema.Number, success: Schema.Array(Schema.String) })
})

const methods = {
  run: workflowMethod({ success: Schema.String }),
  finish: signalMethod(),
  build: queryMethod({ success: Schema.String })
}

export const Pinned = workflowInterface("Pinned", methods)
export const Upgrading = workflowInterface("Upgrading", methods)
