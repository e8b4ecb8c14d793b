import { CompleteAsyncError } from "@temporalio/activity"
import {
  ActivityFailure,
  type ActivityOptions,
  ApplicationFailure,
  CancelledFailure,
  compileRetryPolicy,
  ensureApplicationFailure,
  type RetryState,
  TimeoutFailure,
  type TimeoutType
} from "@temporalio/common"
import { msOptionalToNumber } from "@temporalio/common/lib/time"
import * as Result from "effect/Result"
import { randomUUID } from "node:crypto"
import { messageChain } from "../../../contract/internal/failures.ts"
import { waitsForWorker } from "../../../layers/internal/connection/index.ts"
import type { Outgoing } from "../../../workflow/internal/runtime.ts"
import { ActivityAttempt, defaultInfo, type StopReason } from "../activityAttempt.ts"
import { retryAfter } from "./retry.ts"
import type { Run } from "./run.ts"
import type { ActivityWorker } from "./workers.ts"

/** An activity that fails without end would fill the log in a moment, since its waits take no time. */
const loggedAttempts = 3

/** The attempt that the server believes to be running. */
interface Current {
  readonly token: string
  readonly stopTimers: Array<() => void>
  stopHeartbeatTimer?: () => void
  /** Whether heartbeats flow by themselves, so that none is missed and a request to stop arrives at once. */
  connected: boolean
  attempt?: ActivityAttempt
  /** What the attempt is told at its next heartbeat. */
  stop?: StopReason
}

/** One call of an activity, through all its attempts: what the server and a worker do between them. */
export class ActivityTask {
  readonly activityId: string
  readonly run: Run
  cancelRequested = false

  private readonly request: Outgoing<ActivityOptions>
  private readonly isLocal: boolean
  private readonly settle: (result: Result.Result<unknown, ActivityFailure>) => void
  private readonly scheduledAt: number
  private readonly deadline: number
  private readonly stopTimers: Array<() => void> = []
  private current: Current | undefined
  private number = 0
  private details: unknown
  private lastFailure: Error | undefined
  private done = false

  constructor(run: Run, request: Outgoing<ActivityOptions>, isLocal: boolean, settle: ActivityTask["settle"]) {
    const { activityId, retry, scheduleToCloseTimeout, startToCloseTimeout } = request.options
    if (scheduleToCloseTimeout === undefined && startToCloseTimeout === undefined) {
      throw new TypeError("Required either scheduleToCloseTimeout or startToCloseTimeout")
    }
    if (retry !== undefined) compileRetryPolicy(retry)
    const { timeline, wire } = run.server
    this.run = run
    this.request = { ...request }
    this.isLocal = isLocal
    this.settle = settle
    this.activityId = activityId ?? String(run.nextActivityId())
    this.scheduledAt = timeline.now
    const total = this.limit("scheduleToCloseTimeout")
    this.deadline = timeline.now + (total ?? Infinity)
    if (total !== undefined) this.stopTimers.push(timeline.after(total, () => this.timeOut("SCHEDULE_TO_CLOSE")))
    run.server.activities.add(this)
    run.receive(wire.copy(request.args), (args) => {
      Object.assign(this.request, { args })
      this.schedule()
    })
  }

  /** The running attempt's token. */
  get token(): string | undefined {
    return this.current?.token
  }

  describe(): string {
    const failure = this.lastFailure === undefined ? "" : `, last failure: ${messageChain(this.lastFailure)}`
    return `activity "${this.request.name}" (attempts: ${this.number}${failure})`
  }

  /** Asks the activity to cancel. One that is not running is cancelled at once. */
  cancel(): void {
    this.cancelRequested = true
    if (this.current === undefined) this.fail(new CancelledFailure("Activity cancelled"))
    else this.tell(this.current, "cancelRequested")
  }

  /** Forgets the activity, since its run has closed. */
  drop(): void {
    this.done = true
    this.run.server.activities.delete(this)
    for (const stop of this.stopTimers) stop()
    this.endAttempt("notFound")
  }

  /** Takes a heartbeat of the running attempt. */
  heartbeat(details: unknown): void {
    this.details = details
    this.watchHeartbeats(this.current!)
  }

  /** Ends the activity with a result. */
  complete(result: unknown): void {
    this.finish(Result.succeed(result))
  }

  /** Ends the running attempt with a failure, and retries if the policy says so. */
  fail(failure: Error, stop: StopReason = "notFound"): void {
    this.endAttempt(stop)
    if (this.cancelRequested) return this.giveUp(failure, "CANCEL_REQUESTED")
    const { timeline } = this.run.server
    const verdict = retryAfter(this.request.options.retry ?? {}, this.number, failure, this.deadline - timeline.now)
    if (verdict === "TIMEOUT" && failure instanceof TimeoutFailure) return this.timeOut("SCHEDULE_TO_CLOSE")
    if (typeof verdict !== "number") return this.giveUp(failure, verdict)
    if (this.number <= loggedAttempts) {
      this.run.warn(`Attempt ${this.number} of activity "${this.request.name}" failed: ${messageChain(failure)}`)
    }
    this.lastFailure = failure
    this.stopTimers.push(timeline.after(verdict, () => this.schedule()))
  }

  private limit(name: keyof ActivityOptions & `${string}Timeout`): number | undefined {
    return msOptionalToNumber(this.request.options[name]) || undefined
  }

  private schedule(): void {
    if (this.done) return
    const { activityQueues, timeline } = this.run.server
    const taskQueue = this.request.options.taskQueue ?? this.run.start.taskQueue
    const patience = this.limit("scheduleToStartTimeout")
    const stop = patience === undefined ? () => {} : timeline.after(patience, () => this.timeOut("SCHEDULE_TO_START"))
    const taken = activityQueues.offer(taskQueue, (worker) => {
      stop()
      if (!this.done) this.begin(worker, taskQueue)
    })
    if (taken) return
    this.stopTimers.push(stop)
    this.run.warn(waitsForWorker(taskQueue, this.request.name))
  }

  private begin(worker: ActivityWorker, taskQueue: string): void {
    const { request: { args, headers, name, options }, run: { runId, server, start } } = this
    const { timeline, wire } = server
    const key = Object.hasOwn(worker.activities, name) ? name : "default"
    const heartbeatTimeoutMs = this.limit("heartbeatTimeout")
    const connected = this.isLocal || (heartbeatTimeoutMs !== undefined && worker.autoHeartbeats.has(key))
    const current: Current = this.current = { token: randomUUID(), stopTimers: [], connected }
    const limit = this.limit("startToCloseTimeout")
    if (limit !== undefined) current.stopTimers.push(timeline.after(limit, () => this.timeOut("START_TO_CLOSE")))
    this.watchHeartbeats(current)

    const info = {
      ...defaultInfo,
      activityId: this.activityId,
      activityType: name,
      attempt: ++this.number,
      base64TaskToken: Buffer.from(current.token).toString("base64"),
      currentAttemptScheduledTimestampMs: timeline.now,
      heartbeatDetails: this.details,
      ...heartbeatTimeoutMs && { heartbeatTimeoutMs },
      isLocal: this.isLocal,
      ...options.priority && { priority: options.priority },
      ...options.retry && { retryPolicy: options.retry },
      scheduledTimestampMs: this.scheduledAt,
      scheduleToCloseTimeoutMs: this.limit("scheduleToCloseTimeout") ?? 0,
      startToCloseTimeoutMs: limit ?? this.deadline - this.scheduledAt,
      taskQueue,
      taskToken: Buffer.from(current.token),
      workflowExecution: { workflowId: start.workflowId, runId },
      workflowType: start.workflowType
    }
    const ifCurrent = <A>(value: Promise<A>, use: (value: A) => void): void =>
      this.run.receive(
        value,
        (ready) => this.current === current && use(ready),
        (error) => this.current === current && this.fail(ensureApplicationFailure(error))
      )
    const onHeartbeat = (details: unknown): void => {
      if (current.stop !== undefined) attempt.stop(current.stop)
      if (!this.isLocal) ifCurrent(wire.copy([details]), ([copy]) => this.heartbeat(copy))
    }
    const attempt = current.attempt = new ActivityAttempt(info, onHeartbeat, worker.services, server.client())
    const holds = (): boolean => !worker.isIdle(attempt.context)
    timeline.holds.add(holds)
    server.attempts.set(attempt, worker)
    current.stopTimers.push(() => timeline.holds.delete(holds))

    const activity = worker.activities[key] ?? ((): never => {
      const known = JSON.stringify(Object.keys(worker.activities))
      const message = `Activity function ${name} is not registered on this Worker, available activities: ${known}`
      throw ApplicationFailure.retryable(message, "NotFoundError")
    })
    void attempt.run(activity, structuredClone(args), headers, worker.interceptors).then(
      (result) => ifCurrent(wire.copy([result]), ([copy]) => this.complete(copy)),
      (error: unknown) => {
        if (!(error instanceof CompleteAsyncError)) {
          const cancelled = error instanceof CancelledFailure && this.cancelRequested
          return ifCurrent(wire.copyError(cancelled ? error : ensureApplicationFailure(error)), (e) => this.fail(e))
        }
        current.connected = false
        if (this.current === current) this.watchHeartbeats(current)
      }
    ).finally(() => {
      server.attempts.delete(attempt)
      timeline.holds.delete(holds)
      timeline.changed()
    })
  }

  private watchHeartbeats(current: Current): void {
    const limit = this.limit("heartbeatTimeout")
    current.stopHeartbeatTimer?.()
    if (limit === undefined || current.connected) return
    current.stopHeartbeatTimer = this.run.server.timeline.after(limit, () => this.timeOut("HEARTBEAT"))
  }

  private tell(current: Current, reason: StopReason): void {
    current.stop ??= reason
    // In a job, so that the activity's finalizers never run inside the workflow's task.
    if (current.connected) void this.run.server.timeline.job(() => current.attempt?.stop(reason))
  }

  private endAttempt(reason: StopReason): void {
    const { current } = this
    if (current === undefined) return
    this.current = undefined
    current.stopHeartbeatTimer?.()
    for (const stop of current.stopTimers) stop()
    // A worker keeps the time of its attempts too, and needs no heartbeat to learn that one is over.
    if (reason === "timedOut") current.connected = true
    if (current.attempt && this.run.server.attempts.has(current.attempt)) this.tell(current, reason)
  }

  private timeOut(type: TimeoutType): void {
    const failure = Object.assign(new TimeoutFailure(`activity ${type} timeout`, this.details, type), {
      cause: this.lastFailure instanceof TimeoutFailure ? this.lastFailure.cause : this.lastFailure
    })
    if (type === "START_TO_CLOSE" || type === "HEARTBEAT") return this.fail(failure, "timedOut")
    this.endAttempt("timedOut")
    this.giveUp(failure, type === "SCHEDULE_TO_START" ? "NON_RETRYABLE_FAILURE" : "TIMEOUT")
  }

  private giveUp(cause: Error, state: RetryState): void {
    const { activityId, request: { name } } = this
    this.finish(Result.fail(new ActivityFailure("Activity task failed", name, activityId, state, undefined, cause)))
  }

  private finish(result: Result.Result<unknown, ActivityFailure>): void {
    if (this.done) return
    this.drop()
    this.settle(result)
  }
}
