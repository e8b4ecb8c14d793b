import { optionalTsToMs } from "@temporalio/common/lib/time"
import type { temporal } from "@temporalio/proto"
import type { ZHistoryEvent } from "../../client/internal/listing.ts"
import { closes } from "./followHistory.ts"
import { attributesOf, idOf, typeOf } from "./historyJson.ts"

type Duration = Parameters<typeof optionalTsToMs>[0]
type Scheduled = temporal.api.history.v1.IActivityTaskScheduledEventAttributes

/** The time-skipping server writes ten years where no timeout was given. */
const isSet = (timeout: Duration): boolean => {
  const millis = optionalTsToMs(timeout) ?? 0
  return millis > 0 && millis < 3650 * 86_400_000
}

/** What a run on a server waits for, as its history tells. */
export class PendingWork {
  workflowType = ""
  taskQueue = ""
  closed = false
  /** Whether a workflow task is scheduled or running. */
  hasTask = false
  /** By the id of the event that scheduled each. */
  readonly activities: Map<number, Scheduled> = new Map()
  readonly children: Map<number, string> = new Map()
  /** The attempt that each activity was running when it was last looked at. */
  readonly attemptsSeen: WeakMap<Scheduled, number> = new WeakMap()

  private timesOut = false
  private delayed = false
  /** Timers, Nexus operations and requests to other runs, all of which end by themselves. */
  private readonly others = new Set<number>()

  /** Whether something will happen to the run with no help from a worker. */
  get moves(): boolean {
    return this.timesOut || this.delayed || this.others.size > 0 ||
      [...this.activities.values()].some(({ scheduleToCloseTimeout }) => isSet(scheduleToCloseTimeout))
  }

  /** Whether an activity gives up if no worker takes it. */
  static isImpatient({ scheduleToStartTimeout }: Scheduled): boolean {
    return isSet(scheduleToStartTimeout)
  }

  take(event: ZHistoryEvent): void {
    const [type, id] = [typeOf(event), idOf(event)]
    const { initiatedEventId, scheduledEventId, startedEventId } = attributesOf(event)
    const started = event.workflowExecutionStartedEventAttributes
    const child = event.startChildWorkflowExecutionInitiatedEventAttributes
    if (started) {
      this.workflowType = started.workflowType?.name ?? ""
      this.taskQueue = started.taskQueue?.name ?? ""
      this.timesOut = isSet(started.workflowRunTimeout) || isSet(started.workflowExecutionTimeout)
      this.delayed = true
    } else if (closes(event)) this.closed = true
    else if (type.startsWith("WorkflowTask")) [this.delayed, this.hasTask] = [false, type !== "WorkflowTaskCompleted"]
    else if (event.activityTaskScheduledEventAttributes) {
      this.activities.set(id, event.activityTaskScheduledEventAttributes)
    } else if (child) this.children.set(id, child.workflowId ?? "")
    else if (/^(TimerStarted|NexusOperationScheduled|.*ExternalWorkflowExecutionInitiated)$/.test(type)) {
      this.others.add(id)
    } else if (
      /^ExternalWorkflow|(Fired|Completed|Failed|TimedOut|Canceled|Terminated)$/.test(type) &&
      !/CancelRequest[CF]/.test(type)
    ) {
      const opened = Number(String(initiatedEventId ?? scheduledEventId ?? startedEventId))
      for (const pending of [this.activities, this.children, this.others]) pending.delete(opened)
    }
  }
}
