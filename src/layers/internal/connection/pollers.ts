import { isGrpcServiceError } from "@temporalio/client"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"

/** What a worker polls a task queue for. */
export type Work = "workflows" | "activities"

const taskQueueTypes = { workflows: 1, activities: 2 } as const
const unimplemented = 12

const polledHere: Array<string> = []

const keyOf = ({ address, namespace }: ServiceStubs, taskQueue: string, work: Work): string =>
  JSON.stringify([address, namespace, taskQueue, work])

/** Notes that this process polls a queue, until the Scope closes. */
export const notePolling = (
  stubs: ServiceStubs,
  taskQueue: string,
  work: Work
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.asVoid(Effect.acquireRelease(
    Effect.sync(() => polledHere.push(keyOf(stubs, taskQueue, work))),
    () => Effect.sync(() => polledHere.splice(polledHere.indexOf(keyOf(stubs, taskQueue, work)), 1))
  ))

/** Whether a worker polls a queue: one of this process, or else one that the server has heard from. */
export const isPolled = async (stubs: ServiceStubs, name: string, work: Work): Promise<boolean> => {
  if (polledHere.includes(keyOf(stubs, name, work))) return true
  const request = { namespace: stubs.namespace, taskQueue: { name }, taskQueueType: taskQueueTypes[work] }
  try {
    return (await stubs.connection.workflowService.describeTaskQueue(request)).pollers.length > 0
  } catch (error) {
    // Only the time-skipping server lacks the call, and its workers are in the test's process.
    if (isGrpcServiceError(error) && error.code === unimplemented) return false
    throw error
  }
}
