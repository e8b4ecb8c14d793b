import type { WorkflowInfo } from "@temporalio/workflow"
import { randomFillSync, randomUUID } from "node:crypto"
import type { Run } from "./run.ts"

/** The dev server's thresholds for suggesting continue-as-new. */
const suggestAt = { events: 4 * 1024, bytes: 4 * 1024 * 1024 }

const nameOf = ({ runId, start }: Run): { workflowId: string; runId: string } => ({
  workflowId: start.workflowId,
  runId
})

const rootOf = (run: Run): Run => run.start.parent === undefined ? run : rootOf(run.start.parent)

/** The SDK's facts about a run. */
export const infoOf = (run: Run): WorkflowInfo => {
  const { first, historyLength, historySize, memo, searchAttributes, start } = run
  const { executionTimeout, parent, previous, retry, runTimeout } = start
  return {
    ...nameOf(run),
    workflowType: start.workflowType,
    taskQueue: start.taskQueue,
    namespace: "default",
    attempt: start.attempt ?? 1,
    firstExecutionRunId: first.runId,
    originalExecutionRunId: run.runId,
    startTime: new Date(run.startedAt),
    runStartTime: new Date(run.startedAt + (start.delay ?? 0)),
    taskTimeoutMs: start.taskTimeout || 10_000,
    historyLength,
    historySize,
    continueAsNewSuggested: historyLength >= suggestAt.events || historySize >= suggestAt.bytes,
    targetWorkerDeploymentVersionChanged: false,
    typedSearchAttributes: searchAttributes,
    // Each value is of its attribute's one type, which `flat` does not show.
    searchAttributes: Object.fromEntries(
      searchAttributes.getAll().map(({ key, value }) => [key.name, [value].flat() as Array<string>])
    ),
    ...memo && { memo },
    ...parent && { parent: { ...nameOf(parent), namespace: "default" }, root: nameOf(rootOf(parent)) },
    ...previous && { continuedFromExecutionRunId: previous.runId },
    ...previous?.ending?.status === "FAILED" && { lastFailure: previous.ending.failure },
    ...retry && { retryPolicy: retry },
    ...runTimeout && { runTimeoutMs: runTimeout },
    ...executionTimeout && { executionTimeoutMs: executionTimeout, executionExpirationTime: new Date(run.deadline) },
    unsafe: {
      now: () => run.server.timeline.now,
      isReplaying: false,
      isReplayingHistoryEvents: false,
      random: { random: Math.random, uuid4: randomUUID, fillRandom: (bytes) => randomFillSync(bytes) }
    }
  }
}
