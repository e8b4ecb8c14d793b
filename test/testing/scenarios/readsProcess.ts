import { Effect } from "effect"
import { workflowInterface, workflowMethod, ZWorkflow } from "ztemporal"

export const ReadsProcess = ZWorkflow.implement(workflowInterface("Scene", { play: workflowMethod() }), {
  play: () => Effect.sync(() => process.env.LIMIT)
})
