import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  catchAllMethod,
  contextKey,
  nexusInterface,
  nexusMethod,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZSearchAttribute
} from "ztemporal"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String }) {}
export class Busy extends Schema.TaggedError<Busy>()("Busy", {}) {}

export const Tenant = contextKey("tenant", Schema.String)
export const Stage = ZSearchAttribute.keyword("Stage")

export const Steps = activityInterface("Steps", {
  wait: activityMethod({ input: Schema.Number, success: Schema.Number }),
  size: activityMethod({ input: Schema.String, success: Schema.Number }),
  hang: activityMethod(),
  refuse: activityMethod({ error: Refused }),
  busyOnce: activityMethod({ success: Schema.Number, retryable: Busy }),
  tenant: activityMethod({ success: Schema.String }),
  other: catchAllMethod("activity")
})

export const Desk = nexusInterface("Desk", {
  double: nexusMethod({ input: Schema.Number, success: Schema.Number, error: Refused }),
  program: nexusMethod({ input: Schema.String, error: Refused })
})

/** Runs the program that its input names. */
export const Program = workflowInterface("Program", {
  run: workflowMethod({ input: Schema.String, error: Refused }),
  nudge: signalMethod({ input: Schema.String })
})

export const Mailbox = workflowInterface("Mailbox", {
  run: workflowMethod({ input: Schema.Struct({ total: Schema.Number, unread: Schema.Array(Schema.Number) }) }),
  post: signalMethod({ input: Schema.Number }),
  spoil: signalMethod(),
  add: updateMethod({ input: Schema.Number, success: Schema.Number, error: Refused }),
  draw: queryMethod({ success: Schema.Number })
})
