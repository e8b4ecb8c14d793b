import { CancelledFailure, type Payload, type ProtoFailure } from "@temporalio/common"
import type { ActivityTask } from "./activityTask.ts"
import { grpcError } from "./connection.ts"
import type { MemoryServer } from "./server.ts"

/** The fields of all such requests. They name an activity by its token, or by its ids. */
interface Request {
  readonly taskToken?: Uint8Array
  readonly workflowId?: string
  readonly runId?: string
  readonly activityId?: string
  readonly result?: { readonly payloads: Array<Payload> }
  readonly details?: { readonly payloads: Array<Payload> }
  readonly failure?: ProtoFailure
}

/** The requests that finish an activity from outside, answered in memory. */
export const activityMethods = (server: MemoryServer): object => {
  const { timeline, wire } = server
  const find = ({ activityId, taskToken, ...execution }: Request): ActivityTask => {
    const task = [...server.activities].find(({ activityId: id, run, token }) =>
      taskToken === undefined
        ? token !== undefined && id === activityId && run === server.find(execution)
        : token === Buffer.from(taskToken).toString()
    )
    if (task === undefined) throw grpcError("NOT_FOUND", "invalid activityID or activity already timed out")
    return task
  }
  const answers: Record<string, (task: ActivityTask, request: Request) => Promise<object | void>> = {
    respondActivityTaskCompleted: async (task, { result }) => task.complete((await wire.decode(result))[0]),
    respondActivityTaskFailed: async (task, { failure }) => task.fail(await wire.decodeError(failure)),
    respondActivityTaskCanceled: async (task) => {
      if (!task.cancelRequested) throw grpcError("INVALID_ARGUMENT", "the activity has not been asked to cancel")
      task.fail(new CancelledFailure("Activity cancelled"))
    },
    recordActivityTaskHeartbeat: async (task, { details }) => {
      task.heartbeat((await wire.decode(details))[0])
      return { cancelRequested: task.cancelRequested }
    }
  }
  return Object.fromEntries(
    Object.entries(answers).flatMap(([name, answer]) => {
      const method = (request: Request): Promise<object> =>
        timeline.job(async () => await answer(find(request), request) ?? {})
      return [[name, method], [`${name}ById`, method]]
    })
  )
}
