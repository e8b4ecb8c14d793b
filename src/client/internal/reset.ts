import proto from "@temporalio/proto"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import { ServiceError, type WorkflowNotFoundError } from "../../contract/ClientErrors.ts"
import type { ZWorkflowExecution } from "../../contract/ZWorkflowExecution.ts"
import type { ResetOptions } from "../WorkflowCalls.ts"
import { notFound } from "./errors.ts"
import { request } from "./gateway.ts"
import { streamHistory, type ZHistoryEvent } from "./listing.ts"
import { describeRaw, latestOf, type RunTarget } from "./runChain.ts"

/** The server's numbers for the kinds of event that a reset can leave behind. */
const excludeTypes = { signals: 1, updates: 2, nexus: 3 } as const

/** What a reset needs to know of an event. The server can go back only to a workflow task that has begun. */
interface Point {
  readonly id: number
  readonly task: "completed" | "begun" | undefined
}

const pointOf = (event: ZHistoryEvent): Point => ({
  id: Number(event.eventId),
  task: event.workflowTaskCompletedEventAttributes
    ? "completed"
    : event.workflowTaskFailedEventAttributes ?? event.workflowTaskTimedOutEventAttributes ??
        event.workflowTaskStartedEventAttributes
    ? "begun"
    : undefined
})

/** The event to go back to, or why there is none. */
const choose = (points: ReadonlyArray<Point>, to: NonNullable<ResetOptions["to"]>): Point | string => {
  const completed = points.filter(({ task }) => task === "completed")
  if (typeof to === "number") {
    const point = points.find(({ id }) => id === to)
    if (point === undefined) return `it has no event ${to}. Its events are 1 to ${points.length}`
    return (point.task ? point : completed.findLast(({ id }) => id < to)) ?? choose(points, "FirstWorkflowTask")
  }
  if (to !== "FirstWorkflowTask" && to !== "LastWorkflowTask") {
    return `"to" must be an event's id, "FirstWorkflowTask" or "LastWorkflowTask", not ${JSON.stringify(to)}`
  }
  return completed.at(to === "FirstWorkflowTask" ? 0 : -1) ?? points.find(({ task }) => task) ??
    "no worker has begun it yet"
}

/** Replaces a run with one that has its history up to a workflow task, and goes on from there. */
export const reset = Effect.fnUntraced(function*(
  target: RunTarget,
  { exclude = [], reason = "Reset by a client", to = "LastWorkflowTask" }: ResetOptions = {}
): Effect.fn.Return<ZWorkflowExecution, WorkflowNotFoundError | ServiceError> {
  const { gateway, workflowId } = target
  const refuse = (why: string): ServiceError =>
    new ServiceError({ reason: "InvalidArgument", message: `Workflow "${workflowId}" cannot be reset: ${why}` })
  const unknown = exclude.find((kind) => !Object.hasOwn(excludeTypes, kind))
  if (unknown !== undefined) return yield* refuse(`"exclude" takes ${Object.keys(excludeTypes)}, not "${unknown}"`)

  const { runId: named } = yield* latestOf(target)
  const describe = (runId?: string) =>
    request(
      gateway,
      async (sdk) => (await describeRaw(sdk, workflowId, runId)).workflowExecutionInfo,
      notFound(workflowId)
    )
  const base = yield* describe(named)
  const runId = base?.execution?.runId ?? ""
  // The server terminates whichever run of the id is open.
  const current = named === undefined ? base : yield* describe()
  if (current?.firstRunId !== base?.firstRunId && !current?.closeTime) {
    return yield* refuse(`the unrelated run ${current?.execution?.runId} has its id now, and would be terminated`)
  }

  const point = choose(yield* Stream.runCollect(Stream.map(streamHistory(gateway, workflowId, runId), pointOf)), to)
  if (typeof point === "string") return yield* refuse(point)
  const next = yield* request(gateway, (sdk) =>
    sdk.workflowService.resetWorkflowExecution(
      proto.temporal.api.workflowservice.v1.ResetWorkflowExecutionRequest.fromObject({
        namespace: sdk.options.namespace,
        identity: sdk.options.identity,
        workflowExecution: { workflowId, runId },
        workflowTaskFinishEventId: point.id,
        resetReapplyExcludeTypes: exclude.map((kind) => excludeTypes[kind]),
        requestId: randomUUID(),
        reason
      })
    ), notFound(workflowId))
  if (target.chain !== undefined) target.chain.latest = next.runId
  return { workflowId, runId: next.runId, firstExecutionRunId: base?.firstRunId || runId }
})
