import type { temporal } from "@temporalio/proto"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"
import { isPolled, type Work } from "./pollers.ts"

/** How long work waits for a worker before that is worth a warning. */
export const workerPatienceMillis = 3000

/** Says that a run, or else its `activity`, has no worker, and what to do about it. */
export const waitsForWorker = (taskQueue: string, activity?: string): string =>
  activity === undefined
    ? `The run waits, since no worker has workflows for "${taskQueue}". ` +
      "Check the task queue's name, and that its worker is running"
    : `The activity "${activity}" waits, since no worker has activities for "${taskQueue}". ` +
      "Check the task queue's name, and that its worker has the activities' Layer"

/** Work on a queue that nobody polls. */
export interface Unserved {
  readonly taskQueue: string
  /** Undefined for a workflow's own task. */
  readonly activity: string | undefined
  /** For the log: which run or activity it is. */
  readonly ids: Readonly<Record<string, string>>
}

type Execution = temporal.api.common.v1.IWorkflowExecution

const running = 1
const scheduled = 1

/** How many runs of one family a look takes in. */
const familyLimit = 8

/** An activity's queue, on a server whose description of a run leaves it out. */
const queueInHistory = async (
  { connection, namespace }: ServiceStubs,
  execution: Execution,
  activityId: string | null | undefined
): Promise<string | null | undefined> =>
  (await connection.workflowService.getWorkflowExecutionHistory({ namespace, execution })).history?.events
    ?.map((event) => event.activityTaskScheduledEventAttributes)
    .findLast((attributes) => attributes?.activityId === activityId)?.taskQueue?.name

/**
 * What a workflow's latest run and its children have on queues that nobody polls. Undefined if the run has closed,
 * unless it is `queried`, for which it needs a worker even then.
 */
export const unservedWork = async (
  stubs: ServiceStubs,
  workflowId: string,
  queried: boolean
): Promise<Array<Unserved> | undefined> => {
  const { connection, namespace } = stubs
  const found: Array<Unserved> = []
  const asked = new Set<string>()
  const check = async (taskQueue: string | null | undefined, activity: string | undefined, ids: Unserved["ids"]) => {
    const work: Work = activity === undefined ? "workflows" : "activities"
    if (!taskQueue || asked.has(`${work} ${taskQueue}`)) return
    asked.add(`${work} ${taskQueue}`)
    if (!await isPolled(stubs, taskQueue, work)) found.push({ taskQueue, activity, ids })
  }
  const family = [workflowId]
  for (const id of family) {
    const run = await connection.workflowService.describeWorkflowExecution({ namespace, execution: { workflowId: id } })
    const ids = { workflowId: id, runId: run.workflowExecutionInfo?.execution?.runId ?? "" }
    if (run.workflowExecutionInfo?.status !== running && !(queried && id === workflowId)) {
      if (id === workflowId) return undefined
      continue
    }
    await check(run.executionConfig?.taskQueue?.name, undefined, ids)
    const waiting = new Map(
      run.pendingActivities.filter(({ state }) => state === scheduled)
        .map((activity) => [activity.activityOptions?.taskQueue?.name || activity.activityType?.name, activity])
    )
    for (const { activityId, activityOptions, activityType } of waiting.values()) {
      const taskQueue = activityOptions?.taskQueue?.name || await queueInHistory(stubs, ids, activityId)
      await check(taskQueue, activityType?.name ?? "", ids)
    }
    // A child with no run id has not started yet.
    const children = run.pendingChildren.flatMap((child) => child.runId && child.workflowId ? [child.workflowId] : [])
    family.push(...children.slice(0, familyLimit - family.length))
  }
  return found
}
