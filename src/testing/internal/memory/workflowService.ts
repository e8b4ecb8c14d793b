import {
  decodeWorkflowIdConflictPolicy,
  decodeWorkflowIdReusePolicy,
  decompileRetryPolicy,
  encodeRetryState,
  type WorkflowIdConflictPolicy
} from "@temporalio/common"
import {
  decodeTypedSearchAttributes,
  encodeUnifiedSearchAttributes
} from "@temporalio/common/internal/internal-workflow"
import { msToTs, optionalTsToMs } from "@temporalio/common/lib/time"
import proto, { type temporal } from "@temporalio/proto"
import { grpcError, poll, unsupported } from "./connection.ts"
import type { Letter, Update } from "./model.ts"
import { Run } from "./run.ts"
import type { MemoryServer } from "./server.ts"

type Execution = temporal.api.common.v1.IWorkflowExecution | null | undefined
type StartRequest = temporal.api.workflowservice.v1.IStartWorkflowExecutionRequest
type UpdateRequest = temporal.api.workflowservice.v1.IUpdateWorkflowExecutionRequest

const { enums: { v1: enums }, workflowservice: { v1: messages } } = proto.temporal.api
const Stage = enums.UpdateWorkflowExecutionLifecycleStage

/** The requests about workflows that the SDK's client sends, answered in memory. */
export const workflowMethods = (server: MemoryServer): object => {
  const { timeline, wire } = server

  const find = (execution: Execution): Run => {
    const run = server.find(execution)
    if (run === undefined) throw grpcError("NOT_FOUND", `workflow not found for ID: ${execution?.workflowId}`)
    return run
  }
  const open = (run: Run): Run => {
    if (run.ending !== undefined) throw grpcError("NOT_FOUND", "workflow execution already completed")
    return run
  }
  const letter = async (
    name: string | null | undefined,
    args: StartRequest["input"],
    header: StartRequest["header"]
  ): Promise<Letter> => ({ name: name ?? "", args: await wire.decode(args), headers: await wire.decodeHeaders(header) })

  const start = async (request: StartRequest, conflict?: WorkflowIdConflictPolicy): Promise<Run> => {
    const { args, headers, name } = await letter(request.workflowType?.name, request.input, request.header)
    const run = server.start(
      {
        workflowId: request.workflowId!,
        workflowType: name,
        taskQueue: request.taskQueue!.name!,
        args,
        headers,
        memo: await wire.decodeMemo(request.memo),
        searchAttributes: decodeTypedSearchAttributes(request.searchAttributes?.indexedFields),
        runTimeout: optionalTsToMs(request.workflowRunTimeout),
        executionTimeout: optionalTsToMs(request.workflowExecutionTimeout),
        taskTimeout: optionalTsToMs(request.workflowTaskTimeout),
        delay: optionalTsToMs(request.workflowStartDelay),
        retry: decompileRetryPolicy(request.retryPolicy),
        cronSchedule: request.cronSchedule ?? undefined
      },
      decodeWorkflowIdReusePolicy(request.workflowIdReusePolicy),
      decodeWorkflowIdConflictPolicy(request.workflowIdConflictPolicy) ?? conflict
    )
    if (run instanceof Run) return run
    throw grpcError("ALREADY_EXISTS", run.message)
  }

  const sendUpdate = async (run: Run, { request }: UpdateRequest): Promise<Update> => {
    const { args, header, name } = request!.input!
    const updateId = request!.meta!.updateId!
    const known = run.updates.get(updateId)
    return known?.accepted ? known : open(run).update(await letter(name, args, header), updateId)
  }

  const updateResponse = async (run: Run, update: Update, toEnd: boolean): Promise<object> => {
    const { outcome } = await poll(
      server,
      toEnd,
      () => update.outcome || (update.accepted && !toEnd) ? update : undefined
    )
    return {
      updateRef: { workflowExecution: { workflowId: run.start.workflowId, runId: run.runId } },
      stage: outcome === undefined
        ? Stage.UPDATE_WORKFLOW_EXECUTION_LIFECYCLE_STAGE_ACCEPTED
        : Stage.UPDATE_WORKFLOW_EXECUTION_LIFECYCLE_STAGE_COMPLETED,
      outcome: outcome && (outcome._tag === "Success"
        ? { success: await wire.encode([outcome.success]) }
        : { failure: await wire.encodeError(outcome.failure) })
    }
  }
  const waitsForEnd = ({ waitPolicy }: UpdateRequest): boolean =>
    waitPolicy?.lifecycleStage === Stage.UPDATE_WORKFLOW_EXECUTION_LIFECYCLE_STAGE_COMPLETED

  const closeEvent = async ({ ending, next }: Run): Promise<temporal.api.history.v1.IHistoryEvent> => {
    const newExecutionRunId = next?.runId ?? null
    switch (ending!.status) {
      case "COMPLETED":
        return { workflowExecutionCompletedEventAttributes: { result: await wire.encode([ending!.result]) } }
      case "FAILED": {
        const failure = await wire.encodeError(ending!.failure)
        const retryState = encodeRetryState(ending!.retryState) ?? null
        return { workflowExecutionFailedEventAttributes: { failure, retryState, newExecutionRunId } }
      }
      case "TERMINATED":
        return { workflowExecutionTerminatedEventAttributes: { reason: ending!.reason } }
      case "CANCELED":
        return { workflowExecutionCanceledEventAttributes: {} }
      case "TIMED_OUT":
        return { workflowExecutionTimedOutEventAttributes: { newExecutionRunId } }
      case "CONTINUED_AS_NEW":
        return { workflowExecutionContinuedAsNewEventAttributes: { newExecutionRunId } }
    }
  }
  const statusOf = ({ ending }: Run): temporal.api.enums.v1.WorkflowExecutionStatus =>
    enums.WorkflowExecutionStatus[`WORKFLOW_EXECUTION_STATUS_${ending?.status ?? "RUNNING"}`]

  return {
    getSystemInfo: async () => ({}),
    startWorkflowExecution: (request: StartRequest) =>
      timeline.job(async () => ({ runId: (await start(request)).runId })),
    signalWithStartWorkflowExecution: (
      request: temporal.api.workflowservice.v1.ISignalWithStartWorkflowExecutionRequest
    ) =>
      timeline.job(async () => {
        const signal = await letter(request.signalName, request.signalInput, request.header)
        const run = await start(request, "USE_EXISTING")
        run.signal(signal)
        return { runId: run.runId }
      }),
    signalWorkflowExecution: (request: temporal.api.workflowservice.v1.ISignalWorkflowExecutionRequest) =>
      timeline.job(async () => {
        const signal = await letter(request.signalName, request.input, request.header)
        open(find(request.workflowExecution)).signal(signal)
        return {}
      }),
    queryWorkflow: async (request: temporal.api.workflowservice.v1.IQueryWorkflowRequest) => {
      const { header, queryArgs, queryType } = request.query!
      const query = await letter(queryType, queryArgs, header)
      const run = await timeline.job(() => find(request.execution))
      const { QUERY_REJECT_CONDITION_NOT_COMPLETED_CLEANLY: unclean, QUERY_REJECT_CONDITION_NOT_OPEN: closed } =
        enums.QueryRejectCondition
      const condition = run.ending && request.queryRejectCondition
      if (condition === closed || (condition === unclean && run.ending?.status !== "COMPLETED")) {
        return { queryRejected: { status: statusOf(run) } }
      }
      await poll(server, false, () => run.host ?? run.ending)
      const answer = run.host?.query(query)
      if (answer?._tag === "Success") return { queryResult: await wire.encode([answer.success]) }
      throw grpcError("INVALID_ARGUMENT", answer?.failure.message ?? "The workflow closed before its first task")
    },
    updateWorkflowExecution: async (request: UpdateRequest) => {
      const [run, update] = await timeline.job(async () => {
        const run = find(request.workflowExecution)
        return [run, await sendUpdate(run, request)] as const
      })
      return updateResponse(run, update, waitsForEnd(request))
    },
    executeMultiOperation: async ({ operations }: temporal.api.workflowservice.v1.IExecuteMultiOperationRequest) => {
      const request = operations![1]!.updateWorkflow!
      const [run, update] = await timeline.job(async () => {
        const latest = server.find(request.workflowExecution)
        const run = latest?.updates.get(request.request!.meta!.updateId!)?.accepted
          ? latest
          : await start(operations![0]!.startWorkflow!)
        return [run, await sendUpdate(run, request)] as const
      })
      const updateWorkflow = await updateResponse(run, update, waitsForEnd(request))
      return { responses: [{ startWorkflow: { runId: run.runId } }, { updateWorkflow }] }
    },
    pollWorkflowExecutionUpdate: async (
      { updateRef }: temporal.api.workflowservice.v1.IPollWorkflowExecutionUpdateRequest
    ) => {
      const run = find(updateRef?.workflowExecution)
      const update = run.updates.get(updateRef?.updateId ?? "")
      if (update === undefined) throw grpcError("NOT_FOUND", `update "${updateRef?.updateId}" not found`)
      return updateResponse(run, update, true)
    },
    getWorkflowExecutionHistory: async (
      request: temporal.api.workflowservice.v1.IGetWorkflowExecutionHistoryRequest
    ) => {
      if (request.historyEventFilterType !== enums.HistoryEventFilterType.HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT) {
        throw unsupported("histories")
      }
      const run = await timeline.job(() => find(request.execution))
      await poll(server, true, () => run.ending)
      return { history: { events: [await closeEvent(run)] } }
    },
    requestCancelWorkflowExecution: (
      request: temporal.api.workflowservice.v1.IRequestCancelWorkflowExecutionRequest
    ) =>
      timeline.job(() => {
        find(request.workflowExecution).cancel()
        return {}
      }),
    terminateWorkflowExecution: (request: temporal.api.workflowservice.v1.ITerminateWorkflowExecutionRequest) =>
      timeline.job(() => {
        open(find(request.workflowExecution)).terminate(request.reason ?? "")
        return {}
      }),
    describeWorkflowExecution: (request: temporal.api.workflowservice.v1.IDescribeWorkflowExecutionRequest) =>
      timeline.job(async () => {
        const run = find(request.execution)
        const { closedAt, runId, start: { delay = 0, parent, taskQueue, workflowId, workflowType }, startedAt } = run
        return messages.DescribeWorkflowExecutionResponse.fromObject({
          workflowExecutionInfo: {
            execution: { workflowId, runId },
            type: { name: workflowType },
            taskQueue,
            status: statusOf(run),
            historyLength: run.historyLength,
            startTime: msToTs(startedAt),
            executionTime: msToTs(startedAt + delay),
            closeTime: closedAt === undefined ? undefined : msToTs(closedAt),
            memo: await wire.encodeMemo(run.memo),
            searchAttributes: { indexedFields: encodeUnifiedSearchAttributes(undefined, run.searchAttributes) },
            parentExecution: parent && { workflowId: parent.start.workflowId, runId: parent.runId }
          }
        })
      })
  }
}
