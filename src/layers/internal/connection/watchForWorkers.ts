import type { WorkflowService } from "@temporalio/client"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"
import { type Unserved, unservedWork, waitsForWorker, workerPatienceMillis } from "./missingWorker.ts"
import { isPolled } from "./pollers.ts"
import { withMethods } from "./withMethods.ts"

/** Asks the server what has no worker. Undefined when there is nothing more to watch. */
type Look = () => Promise<ReadonlyArray<Unserved> | undefined>

/** Looks are made one at a time and this far apart, so that many waiting calls do not load the server. */
const gapMillis = 500
const lookLimitMillis = 5000
const longestPauseMillis = 60_000

/** Gives `watch`, which makes a look after some seconds, and again at doubling pauses, until it is called off. */
const makeWatch = Effect.fnUntraced(function*({ connection }: ServiceStubs) {
  const fork = Effect.runForkWith(yield* Effect.context())
  const warned = new Set<string>()
  const due = new Set<() => Promise<void>>()
  let current: AbortController | undefined
  let closed = false
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      closed = true
      current?.abort()
    })
  )

  const warn = ({ activity, ids, taskQueue }: Unserved): void => {
    const key = `${activity === undefined} ${taskQueue}`
    if (closed || warned.has(key)) return
    warned.add(key)
    fork(Effect.annotateLogs(Effect.logWarning(waitsForWorker(taskQueue, activity)), ids))
  }

  const takeNext = async (): Promise<void> => {
    const [next] = due
    current = closed || next === undefined ? undefined : new AbortController()
    if (current === undefined || next === undefined) return
    const { signal } = current
    due.delete(next)
    // Both replace those of the call that led here. The user's own calls report a server that cannot answer.
    await connection.withDeadline(Date.now() + lookLimitMillis, () => connection.withAbortSignal(signal, next))
      .catch(() => {})
    setTimeout(takeNext, gapMillis).unref()
  }

  return (look: Look): () => void => {
    let pause = workerPatienceMillis
    let wanted = true
    const take = async (): Promise<void> => {
      const found = await look()
      found?.forEach(warn)
      pause *= 2
      if (wanted && found !== undefined && pause < longestPauseMillis) timer = setTimeout(enqueue, pause).unref()
    }
    const enqueue = (): void => {
      due.add(take)
      if (current === undefined) void takeNext()
    }
    let timer = setTimeout(enqueue, pause).unref()
    return () => {
      wanted = false
      clearTimeout(timer)
      due.delete(take)
    }
  }
})

type Request<K extends keyof WorkflowService> = WorkflowService[K] extends (request: infer R) => unknown ? R : never

/**
 * The connection, warning once of each queue that work waits on and nobody polls. It watches the runs that a call
 * waits for, and of those that it starts, the first of each type and queue, or else `everyStart`.
 */
export const warningOfMissingWorkers = Effect.fnUntraced(function*(
  stubs: ServiceStubs,
  everyStart: boolean = false
): Effect.fn.Return<ServiceStubs, never, Scope.Scope> {
  const watch = yield* makeWatch(stubs)
  const service = stubs.connection.workflowService
  const seen = new Set<string>()

  const atRun = (workflowId: string | null | undefined, queried = false): Look => () =>
    unservedWork(stubs, workflowId ?? "", queried)
  const whileWaiting = <A>(call: Promise<A>, look: Look): Promise<A> => call.finally(watch(look))
  const afterStart = async <A>(call: Promise<A>, kind: ReadonlyArray<unknown>, look: Look): Promise<A> => {
    const response = await call
    const key = kind.join("\n")
    // A program may make up a queue for each run.
    if (seen.size > 1000) seen.clear()
    if (everyStart || !seen.has(key)) watch(look)
    seen.add(key)
    return response
  }
  const startsRun = <A>(call: Promise<A>, request: Request<"startWorkflowExecution">): Promise<A> =>
    afterStart(call, [request.taskQueue?.name, request.workflowType?.name], atRun(request.workflowId))

  const around = <K extends keyof WorkflowService>(
    name: K,
    wrap: (call: Promise<unknown>, request: Request<K>) => Promise<unknown>
  ) => ({
    [name]: (request: Request<K>, ...rest: ReadonlyArray<unknown>): unknown => {
      const call = Reflect.apply(service[name] as () => unknown, service, [request, ...rest])
      // Given a callback, a method returns nothing.
      return call instanceof Promise ? wrap(call, request) : call
    }
  })

  const connection = withMethods(stubs.connection, {
    ...around("startWorkflowExecution", startsRun),
    ...around("signalWithStartWorkflowExecution", startsRun),
    ...around("startActivityExecution", (call, { activityId, activityType, taskQueue: queue }) => {
      const [taskQueue, activity] = [queue?.name ?? "", activityType?.name ?? ""]
      return afterStart(call, [taskQueue], async () =>
        await isPolled(stubs, taskQueue, "activities")
          ? undefined
          : [{ taskQueue, activity, ids: { activityId: activityId ?? "" } }])
    }),
    ...around(
      "executeMultiOperation",
      (call, { operations }) => whileWaiting(call, atRun(operations?.[0]?.startWorkflow?.workflowId))
    ),
    ...around(
      "updateWorkflowExecution",
      (call, { workflowExecution }) => whileWaiting(call, atRun(workflowExecution?.workflowId))
    ),
    ...around(
      "pollWorkflowExecutionUpdate",
      (call, { updateRef }) => whileWaiting(call, atRun(updateRef?.workflowExecution?.workflowId))
    ),
    ...around("queryWorkflow", (call, { execution }) => whileWaiting(call, atRun(execution?.workflowId, true))),
    ...around(
      "getWorkflowExecutionHistory",
      (call, { execution, waitNewEvent }) => waitNewEvent ? whileWaiting(call, atRun(execution?.workflowId)) : call
    )
  })
  return { ...stubs, connection }
})
