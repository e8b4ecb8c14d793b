import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  signalMethod,
  streamMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export class UnknownName extends Schema.TaggedError<UnknownName>()("UnknownName", { who: Schema.String }) {}

export const Greeter = activityInterface("Greeter", {
  greet: activityMethod({ input: Schema.String, success: Schema.String, error: UnknownName })
})

export const Welcome = workflowInterface("Welcome", {
  welcome: workflowMethod({
    description: "Greets one person",
    input: Schema.Struct({ who: Schema.String, loud: Schema.optionalKey(Schema.Boolean) }),
    success: Schema.String,
    error: UnknownName
  }),
  steps: streamMethod({ success: Schema.String }),
  wave: signalMethod()
})
