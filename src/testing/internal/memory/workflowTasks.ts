import { msToTs } from "@temporalio/common/lib/time"
import proto from "@temporalio/proto"
import { waitsForWorker } from "../../../layers/internal/connection/index.ts"
import { closes, Commands } from "./commands.ts"
import type { FaultKind } from "./faults.ts"
import { demand, serverLimits, sizeOf } from "./limits.ts"
import type { Command, Job, Letter } from "./model.ts"
import type { Run } from "./run.ts"
import { Instance, type Moment, type WorkflowWorker } from "./sandbox/index.ts"
import type { MemoryServer } from "./server.ts"

/** The order in which the SDK's core hands over one task's jobs. A server sends updates after the task's events. */
const rank = (job: Job): number =>
  job.initializeWorkflow ? 0 : job.signalWorkflow ? 1 : job.doUpdate ? 2 : job.resolveActivity?.isLocal ? 4 : 3

/** How long a simulation lets a task wait: the time that a worker has for one. */
const longestDelay = 10_000

const nameOf = (job: Job): string =>
  job.signalWorkflow?.signalName ?? job.doUpdate?.name ??
    (job.fireTimer ? "a timer" : job.cancelWorkflow ? "a cancellation" : "a result")

const rootOf = (run: Run): Run => run.origin.parent === undefined ? run : rootOf(run.origin.parent)

const startOf = (run: Run): Job => {
  const { deadline, execution, first, origin: { parent, previous }, start, startedAt } = run
  const duration = (millis: number | undefined) => millis === undefined ? null : msToTs(millis)
  return {
    initializeWorkflow: {
      workflowId: start.workflowId,
      workflowType: start.workflowType,
      arguments: start.input,
      headers: start.headers,
      memo: { fields: start.memo },
      searchAttributes: { indexedFields: start.searchAttributes },
      attempt: start.attempt ?? 1,
      retryPolicy: start.retry,
      priority: start.priority,
      startTime: msToTs(startedAt),
      firstExecutionRunId: first.execution.runId,
      originalExecutionRunId: execution.runId,
      continuedFromExecutionRunId: previous?.execution.runId ?? null,
      continuedFailure: previous?.ending?.status === "FAILED" ? previous.ending.failure : null,
      parentWorkflowInfo: parent ? { ...parent.execution, namespace: "default" } : null,
      rootWorkflow: parent ? rootOf(parent).execution : null,
      workflowTaskTimeout: msToTs(Math.min(start.taskTimeout ?? 10_000, 120_000)),
      workflowRunTimeout: duration(start.runTimeout),
      workflowExecutionTimeout: duration(start.executionTimeout),
      workflowExecutionExpirationTime: duration(deadline === Infinity ? undefined : deadline)
    }
  }
}

/** Hands one run's inbox to a worker, a task at a time, and sends on the commands that come back. */
export class WorkflowTasks {
  readonly commands: Commands
  private readonly run: Run
  private readonly instance: Instance
  /** Whether a task is on its way. */
  scheduled = false
  private suggestsEarly = false
  /** The latest task. A local activity's result continues it, unless something else has happened since. */
  private task: { readonly moment: Moment; bytes: number; end: number } | undefined

  constructor(server: MemoryServer, run: Run) {
    this.run = run
    this.commands = new Commands(server, run)
    this.instance = new Instance(run.execution, run.start.taskQueue, run.world.wire.converter)
    // A chain may be long, and nobody is likely to query its earlier runs.
    run.whenClosed(() => run.next && void run.world.timeline.job(() => this.instance.evict()))
  }

  /** Whether a worker has taken the run. */
  get begun(): boolean {
    return this.task !== undefined
  }

  /** Has a task run, unless one is on its way. */
  wake(): void {
    const { run, run: { start: { taskQueue }, world } } = this
    if (this.scheduled || !run.due) return
    this.scheduled = true
    const take = (): void => {
      const perform = (): void => void world.timeline.job(() => this.perform())
      const delay = this.strikes("messagesDelayed")
      if (delay === undefined) return perform()
      // It waits for all else that is under way, and sometimes for a timer that is about to fire as well.
      const untilTimer = this.commands.nextTimer() - world.timeline.now
      const sequel = world.faults!.tell(run.start.workflowId, "a workflow task was delayed", true)
      run.after(delay < 0.5 && untilTimer <= longestDelay ? untilTimer : 0, () => {
        if (run.inbox.length > 1) sequel(`, and took in ${run.inbox.map(nameOf).join(", ")} at once`)
        perform()
      })
    }
    if (!world.workflowQueues.offer(taskQueue, take)) run.warn(waitsForWorker(taskQueue))
  }

  /** Asks the run's code. Call it in a job, once the run has begun and has a worker. */
  async query(
    worker: WorkflowWorker,
    { headers, input, name }: Letter
  ): Promise<NonNullable<Command["respondToQuery"]>> {
    await this.mayEvict(worker).then(() => this.instance.load(worker)).catch((error) => {
      this.run.defect(error)
      throw error
    })
    this.run.tell(`the query ${name} was asked`)
    const job = { queryWorkflow: { queryId: "query", queryType: name, arguments: input, headers } }
    const { commands, plain } = await this.instance.query(worker, job)
    const [sent, said] = [commands, plain].map((all) => all.find((one) => one.respondToQuery)!.respondToQuery!)
    if (!said!.failed) return sent!
    const { failureConverter, payloadConverter } = this.run.world.wire.converter
    return { failed: { message: failureConverter.failureToError(said!.failed, payloadConverter).message } }
  }

  private async perform(): Promise<void> {
    const { run } = this
    const worker = run.world.workflowQueues.workerFor(run.start.taskQueue)
    if (run.ending !== undefined || worker === undefined) {
      this.scheduled = false
      return run.ending === undefined ? this.wake() : undefined
    }
    const cancellation = run.origin.parent || run.cancelRequested ? undefined : this.strikes("cancellation")
    const cancel = (): void => {
      if (run.last.ending === undefined) run.tell("the run was cancelled", true)
      run.last.cancel()
    }
    if (cancellation !== undefined && cancellation < 0.5) cancel()
    this.scheduled = false
    run.world.timeline.steps++
    try {
      await this.mayEvict(worker)
      await this.work(worker)
      // A query of a run that has closed replays all of it.
      if (run.ending !== undefined) await this.mayEvict(worker)
    } catch (error) {
      run.defect(error)
    }
    if (cancellation !== undefined && cancellation >= 0.5) void run.world.timeline.job(cancel)
  }

  private strikes(kind: FaultKind): number | undefined {
    return this.run.world.faults?.strikes(kind, this.run.start.workflowType)
  }

  private async mayEvict(worker: WorkflowWorker): Promise<void> {
    if (!this.begun || this.strikes("eviction") === undefined) return
    this.run.tell("the run was evicted and replayed", true)
    await this.instance.evict()
    await this.instance.load(worker)
  }

  private async work(worker: WorkflowWorker): Promise<void> {
    const { commands, instance, run } = this
    let jobs = [...this.begun ? [] : [startOf(run)], ...run.inbox.splice(0)].sort((a, b) => rank(a) - rank(b))
    if (jobs.length === 0) return
    const [lengthBefore, sizeBefore] = [run.historyLength, run.historySize]
    const onlyUpdates = jobs.every((job) => job.doUpdate)
    const task = this.task = this.taskFor(jobs)
    const unsent: Array<Command> = []
    const updates = jobs.flatMap(({ doUpdate }) => doUpdate ?? [])
    for (const { resolveActivity } of jobs) {
      if (!resolveActivity?.isLocal) continue
      const bytes = sizeOf([resolveActivity.result?.completed?.result])
      task.bytes += bytes
      run.record(1, bytes)
    }
    while (jobs.length > 0 && !unsent.some(closes)) {
      const answer = await instance.activate(worker, task.moment, jobs)
      task.bytes += answer.bytes
      jobs = answer.commands.flatMap((command) => commands.collect(command, unsent) ?? [])
    }
    demand(
      !run.world.limits.countsBytes || task.bytes <= serverLimits.messageBytes || this.refuseOversized(unsent),
      () =>
        `The task sends ${task.bytes} bytes, and a server terminates a run whose task sends over ${serverLimits.messageBytes}`
    )
    // The core sends the first command that closes the run last, and no other of its kind.
    for (const command of [...unsent.filter((one) => !closes(one)), ...unsent.filter(closes).slice(0, 1)]) {
      commands.apply(command)
    }
    const accepted = updates.filter(({ id }) => run.updates.get(id!)!.accepted)
    run.record(0, sizeOf(accepted.flatMap(({ input }) => input ?? [])))
    // A task that only refuses updates leaves no trace.
    if (onlyUpdates && accepted.length === 0) [run.historyLength, run.historySize] = [lengthBefore, sizeBefore]
    else if (run.completedTasks.at(-1) !== task.moment.historyLength + 1) {
      run.completedTasks.push(task.moment.historyLength + 1)
    }
    task.end = run.historyLength
    const { historyBytes, historyEvents } = serverLimits
    demand(
      run.historyLength <= historyEvents && run.historySize <= historyBytes,
      () =>
        `The history has ${run.historyLength} events in ${run.historySize} bytes, and a server terminates a run at ` +
        `${historyEvents} events or ${historyBytes} bytes. Use ZWorkflow.rollOver`
    )
  }

  /** One payload that is too large is the likelier cause, and the SDK's core looks for it first. */
  private refuseOversized(unsent: ReadonlyArray<Command>): false {
    for (const { completeWorkflowExecution, continueAsNewWorkflowExecution } of unsent) {
      const { limits } = this.run.world
      limits.payloads("The workflow's result", [completeWorkflowExecution?.result])
      limits.payloads("The next run's input", continueAsNewWorkflowExecution?.arguments ?? [])
    }
    return false
  }

  private taskFor(jobs: ReadonlyArray<Job>): NonNullable<WorkflowTasks["task"]> {
    const { run, task } = this
    const { now } = run.world.timeline
    const onlyLocal = jobs.every((job) => job.resolveActivity?.isLocal)
    if (onlyLocal && task?.end === run.historyLength && task.moment.time === now) return task
    // A task is scheduled and started, and then completed.
    run.record(2)
    const { historyLength, historySize } = run
    run.record(1)
    if (!this.suggestsEarly && this.strikes("earlyRollOver") !== undefined) {
      this.suggestsEarly = true
      run.tell("the server suggested continuing as new", true)
    }
    const Reason = proto.temporal.api.enums.v1.SuggestContinueAsNewReason
    const updates = run.updates.size < 1000 ? 0 : [...run.updates.values()].filter(({ accepted }) => accepted).length
    const reasons = [
      historySize >= serverLimits.suggestAtBytes && Reason.SUGGEST_CONTINUE_AS_NEW_REASON_HISTORY_SIZE_TOO_LARGE,
      (historyLength >= serverLimits.suggestAtEvents || this.suggestsEarly) &&
      Reason.SUGGEST_CONTINUE_AS_NEW_REASON_TOO_MANY_HISTORY_EVENTS,
      updates >= serverLimits.updates * 0.9 && Reason.SUGGEST_CONTINUE_AS_NEW_REASON_TOO_MANY_UPDATES
    ].filter((reason) => reason !== false)
    return { moment: { time: now, historyLength, historySize, reasons }, bytes: 0, end: 0 }
  }
}
