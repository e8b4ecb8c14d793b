import type { temporal } from "@temporalio/proto"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"
import { withMethods } from "./withMethods.ts"

/** What a worker polls a task queue for. */
export type Work = "workflows" | "activities"

/** How long work waits for a worker before that is worth a warning. */
export const workerPatienceMillis = 3000

const taskQueueTypes = { workflows: 1, activities: 2 } as const
const scheduledState = 1

/** Says that a run, or else its `activity`, has no worker, and what to do about it. */
export const waitsForWorker = (taskQueue: string, activity?: string): string =>
  activity === undefined
    ? `The run waits, since no worker has workflows for "${taskQueue}". ` +
      "Check the task queue's name, and that its worker is running"
    : `The activity "${activity}" waits, since no worker has activities for "${taskQueue}". ` +
      "Check the task queue's name, and that its worker has the activities' Layer"

/** Asks the server whether a run waits on a queue that nobody polls. Gives nothing if the server cannot say. */
export const missingWorker = (
  { connection, namespace }: ServiceStubs,
  execution: { readonly workflowId: string; readonly runId: string }
): Effect.Effect<string | undefined> =>
  Effect.promise((signal) =>
    connection.withAbortSignal(signal, async () => {
      const service = connection.workflowService
      const isIdle = async (name: string, work: Work): Promise<boolean> =>
        (await service.describeTaskQueue({ namespace, taskQueue: { name }, taskQueueType: taskQueueTypes[work] }))
          .pollers.length === 0
      const run = await service.describeWorkflowExecution({ namespace, execution })
      const own = run.executionConfig?.taskQueue?.name ?? ""
      if (run.pendingWorkflowTask?.state === scheduledState && await isIdle(own, "workflows")) {
        return waitsForWorker(own)
      }
      const activity = run.pendingActivities.find(({ state }) => state === scheduledState)
      const queue = activity?.activityOptions?.taskQueue?.name || own
      return activity && await isIdle(queue, "activities")
        ? waitsForWorker(queue, activity.activityType?.name ?? "")
        : undefined
    }).catch(() => undefined)
  )

type StartRequest = temporal.api.workflowservice.v1.IStartWorkflowExecutionRequest

/** The connection, looking once after the first run that it starts on each queue, and warning if that has no worker. */
export const warningOfMissingWorkers = Effect.fnUntraced(function*(
  stubs: ServiceStubs
): Effect.fn.Return<ServiceStubs, never, Scope.Scope> {
  const fork = yield* FiberSet.makeRuntime()
  const service = stubs.connection.workflowService
  const seen = new Set<string | null | undefined>()
  const started = async <A extends { runId: string }>(request: StartRequest, call: Promise<A>): Promise<A> => {
    const response = await call
    if (seen.has(request.taskQueue?.name)) return response
    seen.add(request.taskQueue?.name)
    const execution = { workflowId: request.workflowId ?? "", runId: response.runId }
    fork(Effect.gen(function*() {
      yield* Effect.sleep(workerPatienceMillis)
      const warning = yield* missingWorker(stubs, execution)
      if (warning !== undefined) yield* Effect.annotateLogs(Effect.logWarning(warning), execution)
    }))
    return response
  }
  const connection = withMethods(stubs.connection, {
    startWorkflowExecution: (request: StartRequest) => started(request, service.startWorkflowExecution(request)),
    signalWithStartWorkflowExecution: (request: StartRequest) =>
      started(request, service.signalWithStartWorkflowExecution(request))
  })
  return { ...stubs, connection }
})
