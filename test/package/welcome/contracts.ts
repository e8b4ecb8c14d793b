// contracts.ts: imported by the client, the workflow and the worker
import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export class UnknownName extends Schema.TaggedError<UnknownName>()("UnknownName", { who: Schema.String }) {}

export const Greeter = activityInterface("Greeter", {
  greet: activityMethod({ input: Schema.String, success: Schema.String, error: UnknownName })
})

export const Welcome = workflowInterface("Welcome", {
  welcome: workflowMethod({ input: Schema.String, success: Schema.String }),
  approve: signalMethod(),
  isApproved: queryMethod({ success: Schema.Boolean })
})
