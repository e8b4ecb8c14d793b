import type { Client } from "@temporalio/client"
import {
  WorkflowExecutionAlreadyStartedError,
  type WorkflowIdConflictPolicy,
  type WorkflowIdReusePolicy
} from "@temporalio/common"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { ActivityAttempt } from "../activityAttempt.ts"
import type { Defects } from "../defects.ts"
import type { ActivityTask } from "./activityTask.ts"
import type { Start } from "./model.ts"
import { Run } from "./run.ts"
import type { Timeline } from "./timeline.ts"
import type { Wire } from "./wire.ts"
import { type ActivityWorker, TaskQueues, type WorkflowWorker } from "./workers.ts"

/** What the in-memory server is made from. */
export interface ServerParts {
  readonly timeline: Timeline
  readonly wire: Wire
  readonly payloadSizeLimit: number
  readonly services: Context.Context<never>
  readonly reportDefect: Defects["report"]
  /** The client that activities find in their context. */
  readonly client: () => Client
  /** Takes the runs of every task queue, if the test has named its workflows. */
  readonly everywhere: WorkflowWorker | undefined
}

/** The runs, task queues and pending activities of one namespace. */
export class MemoryServer {
  readonly timeline: Timeline
  readonly wire: Wire
  readonly payloadSizeLimit: number
  readonly reportDefect: Defects["report"]
  readonly client: () => Client
  readonly workflowQueues: TaskQueues<WorkflowWorker> = new TaskQueues()
  readonly activityQueues: TaskQueues<ActivityWorker> = new TaskQueues()
  readonly activities: Set<ActivityTask> = new Set()
  /** Every attempt whose code still runs, even one that has timed out. */
  readonly attempts: Map<ActivityAttempt, ActivityWorker> = new Map()
  /** By run id, oldest first. */
  readonly runs: Map<string, Run> = new Map()
  /** Each is called when a run has begun or closed, or an update has moved on. */
  readonly listeners: Set<() => void> = new Set()

  private readonly parts: ServerParts
  private readonly latest = new Map<string, Run>()

  constructor(parts: ServerParts) {
    this.parts = parts
    this.timeline = parts.timeline
    this.wire = parts.wire
    this.payloadSizeLimit = parts.payloadSizeLimit
    this.reportDefect = parts.reportDefect
    this.client = parts.client
  }

  /** Starts a run if the policies allow it. With `USE_EXISTING` it may give the one that is open. */
  start(
    start: Start,
    reuse?: WorkflowIdReusePolicy,
    conflict?: WorkflowIdConflictPolicy
  ): Run | WorkflowExecutionAlreadyStartedError {
    const { cronSchedule, workflowId, workflowType } = start
    if (cronSchedule) throw new TypeError("The in-memory environment has no cron schedules. Test this on a server")
    const other = this.latest.get(workflowId)
    if (other === undefined) return new Run(this, start)
    const status = other.ending?.status
    if (status === undefined && conflict === "USE_EXISTING") return other
    const allowed = status === undefined
      ? conflict === "TERMINATE_EXISTING" || reuse === "TERMINATE_IF_RUNNING"
      : reuse !== "REJECT_DUPLICATE" && !(reuse === "ALLOW_DUPLICATE_FAILED_ONLY" && status === "COMPLETED")
    if (!allowed) {
      return new WorkflowExecutionAlreadyStartedError("Workflow execution already started", workflowId, workflowType)
    }
    other.terminate("terminated by new runID")
    return new Run(this, start)
  }

  register(run: Run): void {
    this.runs.set(run.runId, run)
    this.latest.set(run.start.workflowId, run)
  }

  /** A workflow's latest run, unless one is named. */
  find(
    execution: { readonly workflowId?: string | null; readonly runId?: string | null | undefined } | null | undefined
  ): Run | undefined {
    const run = execution?.runId ? this.runs.get(execution.runId) : this.latest.get(execution?.workflowId ?? "")
    return run?.start.workflowId === execution?.workflowId ? run : undefined
  }

  /** Hands a run to a worker, now or once there is one. Gives whether there was one. */
  offerRun(taskQueue: string, take: (worker: WorkflowWorker) => void): boolean {
    const { everywhere } = this.parts
    if (everywhere === undefined) return this.workflowQueues.offer(taskQueue, take)
    take(everywhere)
    return true
  }

  notify(): void {
    for (const listener of this.listeners) listener()
  }

  warn(message: string, annotations: Record<string, unknown>): void {
    Effect.runForkWith(this.parts.services)(Effect.annotateLogs(Effect.logWarning(message), annotations))
  }

  /** Every run with its status, and the activities that it waits for. */
  diagnostics(): string {
    return [...this.runs.values()].flatMap((run) => [
      `${run.start.workflowId} (run ${run.runId})`,
      `  ${run.ending?.status ?? (run.host === undefined ? "NOT_BEGUN" : "RUNNING")}`,
      ...[...this.activities].filter((task) => task.run === run).map((task) => `  waits for ${task.describe()}`)
    ]).join("\n")
  }
}
