import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  contextKey,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export class Declined extends Schema.TaggedError<Declined>()("Declined", { since: Schema.Date }) {}

export const Tenant = contextKey("tenant", Schema.String)

export const Work = activityInterface("Work", {
  /** Gives the text, and the library that ran the activity. */
  stamp: activityMethod({ input: Schema.String, success: Schema.String }),
  decline: activityMethod({ error: Declined }),
  /** The release saves a checkpoint and hangs. Today's library gives that checkpoint. */
  resume: activityMethod({ success: Schema.Date })
})

const Steps = Schema.Array(Schema.String)

/** Runs the program that its input names, and gives the steps that it noted. */
export const Job = workflowInterface("Job", {
  run: workflowMethod({ input: Schema.String, success: Steps }),
  go: signalMethod(),
  note: signalMethod({ input: Schema.NullishOr(Schema.String) }),
  /** Answers after `go`. */
  ask: updateMethod({ success: Steps }),
  steps: queryMethod({ success: Steps })
})
