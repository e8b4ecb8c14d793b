import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  contextKey,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZSearchAttribute
} from "ztemporal"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { at: Schema.Date }) {}
export class Busy extends Schema.TaggedError<Busy>()("Busy", { attempt: Schema.Number }) {}

export const Tenant = contextKey("tenant", Schema.String)
export const Stage = ZSearchAttribute.keyword("CustomKeyword")

const Rich = Schema.Struct({
  when: Schema.Date,
  big: Schema.BigInt,
  tags: Schema.Option(Schema.ReadonlySet(Schema.String))
})

export const Tools = activityInterface("Tools", {
  echo: activityMethod({ input: Rich, success: Rich }),
  add: activityMethod({ args: [Schema.Number, Schema.Number], success: Schema.Number }),
  refuse: activityMethod({ error: Refused }),
  /** Succeeds at the attempt that it is given. */
  flaky: activityMethod({ input: Schema.Number, success: Schema.Number, retryable: Busy }),
  crash: activityMethod(),
  hang: activityMethod(),
  silent: activityMethod({ autoHeartbeat: false }),
  /** Saves one more step at each attempt, and gives the steps that it found at the third. */
  resume: activityMethod({ success: Schema.Number, retryable: Busy }),
  tenant: activityMethod({ success: Schema.String }),
  later: activityMethod({ success: Schema.String }),
  /** Tells its workflow that it runs, and notes its interruption. */
  watch: activityMethod({ input: Schema.String }),
  note: activityMethod({ input: Schema.String })
})

export const Echo = workflowInterface("Echo", {
  echo: workflowMethod({ name: "CustomEcho", input: Rich, success: Rich })
})

/** Plays one of the scenes in `workflows.ts`. */
export const Scene = workflowInterface("Scene", {
  play: workflowMethod({ input: Schema.String, success: Schema.Json, error: Refused }),
  go: signalMethod(),
  crash: signalMethod(),
  explode: updateMethod()
})

export const Inbox = workflowInterface("Inbox", {
  run: workflowMethod({ input: Schema.Array(Schema.String), success: Schema.Array(Schema.String) }),
  post: signalMethod({ input: Schema.String }),
  close: signalMethod(),
  first: queryMethod({ input: Schema.String, success: Schema.String }),
  all: queryMethod({ success: Schema.Array(Schema.String) }),
  broken: queryMethod(),
  add: updateMethod({ input: Schema.String, success: Schema.Number, error: Refused }),
  never: updateMethod()
})

export const Count = workflowInterface("Count", {
  count: workflowMethod({ input: Schema.Number, success: Schema.Json })
})
