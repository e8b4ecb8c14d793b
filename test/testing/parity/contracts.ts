import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export const Work = activityInterface("Work", {
  echo: activityMethod({ input: Schema.String, success: Schema.String }),
  text: activityMethod({ input: Schema.Int, success: Schema.String }),
  crash: activityMethod({ input: Schema.Boolean }),
  policy: activityMethod({ success: Schema.Json }),
  nap: activityMethod(),
  hang: activityMethod()
})

/** Plays one of the cases in `workflows.ts`. */
export const Case = workflowInterface("Case", {
  play: workflowMethod({ args: [Schema.String, Schema.String], success: Schema.Json }),
  wake: signalMethod(),
  measure: updateMethod({ input: Schema.String, success: Schema.Int }),
  finish: updateMethod({ success: Schema.String })
})
