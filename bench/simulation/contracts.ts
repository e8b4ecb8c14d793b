import { Schema } from "effect"
import { activityInterface, activityMethod, workflowInterface, workflowMethod } from "ztemporal"

export const Steps = activityInterface("Steps", {
  apply: activityMethod({ input: Schema.Int }),
  undo: activityMethod({ input: Schema.Int })
})

export const Saga = workflowInterface("Saga", { run: workflowMethod() })
