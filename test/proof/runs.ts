import { Effect } from "effect"
import { type ZHistoryEvent, ZWorkflowClient } from "ztemporal"

export interface Run {
  readonly workflowId: string
  readonly events: Array<ZHistoryEvent>
}

/** The histories of a workflow's runs, from the first through each continue-as-new. */
export const runsOf = Effect.fnUntraced(function*(workflowId: string) {
  const client = yield* ZWorkflowClient
  const runs: Array<Run> = []
  let runId: string | undefined
  do {
    const events = (yield* client.fetchHistory(workflowId, runId)).events ?? []
    runs.unshift({ workflowId, events })
    runId = events[0]?.workflowExecutionStartedEventAttributes?.continuedExecutionRunId || undefined
  } while (runId !== undefined)
  return runs
})
