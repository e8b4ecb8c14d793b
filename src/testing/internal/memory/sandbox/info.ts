import { decodePriority, decompileRetryPolicy, TypedSearchAttributes } from "@temporalio/common"
import { optionalTsToDate, tsToDate, tsToMs } from "@temporalio/common/lib/time"
import type { coresdk } from "@temporalio/proto"
import type { WorkflowCreateOptions } from "@temporalio/workflow/internal"
import { millisOf } from "../model.ts"
import type { WorkflowWorker } from "./worker.ts"

/** What a worker makes a run from, given its first activation. The sandbox fills in the rest as it is activated. */
export const createOptions = (
  activation: coresdk.workflow_activation.WorkflowActivation,
  taskQueue: string,
  { options: { workflowFailureErrorTypes: errorTypes } }: WorkflowWorker
): WorkflowCreateOptions => {
  const { isReplaying, jobs, runId, timestamp } = activation
  const start = jobs[0]!.initializeWorkflow!
  const { parentWorkflowInfo: parent, rootWorkflow: root } = start
  const info = {
    runId,
    taskQueue,
    namespace: "default",
    workflowId: start.workflowId,
    workflowType: start.workflowType,
    searchAttributes: {},
    typedSearchAttributes: new TypedSearchAttributes(),
    parent: parent ? { workflowId: parent.workflowId, runId: parent.runId, namespace: parent.namespace } : undefined,
    root: root ? { workflowId: root.workflowId, runId: root.runId } : undefined,
    firstExecutionRunId: start.firstExecutionRunId,
    originalExecutionRunId: runId,
    continuedFromExecutionRunId: start.continuedFromExecutionRunId || undefined,
    startTime: tsToDate(start.startTime!),
    runStartTime: tsToDate(timestamp!),
    executionTimeoutMs: millisOf(start.workflowExecutionTimeout),
    executionExpirationTime: optionalTsToDate(start.workflowExecutionExpirationTime),
    runTimeoutMs: millisOf(start.workflowRunTimeout),
    taskTimeoutMs: millisOf(start.workflowTaskTimeout),
    retryPolicy: decompileRetryPolicy(start.retryPolicy),
    attempt: start.attempt,
    priority: decodePriority(start.priority),
    historyLength: activation.historyLength,
    historySize: activation.historySizeBytes.toNumber(),
    continueAsNewSuggested: activation.continueAsNewSuggested,
    targetWorkerDeploymentVersionChanged: false,
    unsafe: { isReplaying, isReplayingHistoryEvents: isReplaying }
  }
  return {
    // The protocol's types allow a null for every field, and the server has set these.
    info: info as WorkflowCreateOptions["info"],
    randomnessSeed: [...Buffer.from(runId.replaceAll("-", ""), "hex")],
    now: tsToMs(timestamp),
    showStackTraceSources: false,
    failureExceptionTypeNames: [...errorTypes?.["*"] ?? [], ...errorTypes?.[start.workflowType!] ?? []]
  }
}
