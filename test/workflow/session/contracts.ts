import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export class Refused extends Schema.TaggedError<Refused>()("Refused", {}) {}

export const Steps = activityInterface("Steps", {
  /** Gives "host/n", where n counts the resources that this host has acquired. */
  where: activityMethod({ success: Schema.String }),
  sessionId: activityMethod({ success: Schema.NullOr(Schema.String) }),
  refuse: activityMethod({ error: Refused }),
  /** Never ends on a host whose name starts with "stuck". */
  work: activityMethod({ success: Schema.String })
})

export const Scenario = workflowInterface("Scenario", {
  run: workflowMethod({
    input: Schema.Struct({
      name: Schema.String,
      taskQueue: Schema.String,
      creationTimeout: Schema.optional(Schema.Number),
      executionTimeout: Schema.optional(Schema.Number),
      heartbeatTimeout: Schema.optional(Schema.Number)
    }),
    success: Schema.Array(Schema.String)
  }),
  proceed: signalMethod(),
  notes: queryMethod({ success: Schema.Array(Schema.String) })
})
