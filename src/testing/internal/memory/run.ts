import {
  ActivityFailure,
  ApplicationFailure,
  CancelledFailure,
  ChildWorkflowFailure,
  TemporalFailure,
  type TypedSearchAttributes
} from "@temporalio/common"
import { msOptionalToNumber } from "@temporalio/common/lib/time"
import * as Result from "effect/Result"
import { randomUUID } from "node:crypto"
import { payloadSize } from "../../../contract/internal/payloadSize.ts"
import { waitsForWorker } from "../../../layers/internal/connection/index.ts"
import type { Outcome } from "../../../workflow/internal/outcome.ts"
import type { NextRun } from "../../../workflow/internal/runtime.ts"
import { terminationReason } from "../defects.ts"
import { MemoryHost } from "./host.ts"
import { attributesFrom, type Ending, type Letter, type Start, type Update } from "./model.ts"
import { retryAfter } from "./retry.ts"
import { Sandbox } from "./sandbox.ts"
import type { MemoryServer } from "./server.ts"
import type { WorkflowWorker } from "./workers.ts"

/** A workflow task is scheduled, started and completed. */
const eventsPerTask = 3

const isCancellation = (error: Error): boolean =>
  (error instanceof ActivityFailure || error instanceof ChildWorkflowFailure ? error.cause : error) instanceof
    CancelledFailure

/** One run as the server keeps it: its messages, its timeouts, how it closes and what follows it. */
export class Run {
  readonly runId: string = randomUUID()
  readonly server: MemoryServer
  readonly start: Start
  readonly sandbox: Sandbox
  /** The first run of its chain of retries and continuations. */
  readonly first: Run
  readonly startedAt: number
  /** When the whole chain times out. */
  readonly deadline: number
  readonly updates: Map<string, Update> = new Map()
  memo: Record<string, unknown> | undefined
  searchAttributes: TypedSearchAttributes
  historyLength: number = eventsPerTask
  historySize = 0
  ending: Ending | undefined
  closedAt: number | undefined
  next: Run | undefined
  /** Set once a worker has taken the run. */
  host: MemoryHost | undefined

  private readonly mailbox: Array<(host: MemoryHost) => void> = []
  private readonly onClose = new Set<() => void>()
  private cancelRequested = false
  private activities = 0

  constructor(server: MemoryServer, start: Start) {
    const { delay = 0, executionTimeout, previous, runTimeout, taskQueue } = start
    const { now } = server.timeline
    this.server = server
    this.start = start
    this.sandbox = new Sandbox(server.timeline.clock, (error) => this.defect(error))
    this.first = previous?.first ?? this
    this.startedAt = now
    this.deadline = previous?.deadline ?? now + delay + (executionTimeout || Infinity)
    this.memo = start.memo
    this.searchAttributes = start.searchAttributes
    server.register(this)
    const limit = Math.min(this.deadline - now, delay + (runTimeout || Infinity))
    if (limit < Infinity) this.after(limit, () => this.fail({ status: "TIMED_OUT" }))
    const offer = (): void =>
      this.receive(server.wire.copy(start.args), (args) => {
        if (!server.offerRun(taskQueue, (worker) => this.begin(worker, args))) {
          this.warn(waitsForWorker(taskQueue))
        }
      })
    if (delay > 0) this.after(delay, offer)
    else offer()
  }

  /** The latest run of its chain. */
  get last(): Run {
    let last = this.next
    while (last?.next !== undefined) last = last.next
    return last ?? this
  }

  nextActivityId(): number {
    return ++this.activities
  }

  warn(message: string): void {
    this.server.warn(message, { workflowId: this.start.workflowId, runId: this.runId })
  }

  /** Uses a value that is on its way, in its turn among the server's jobs. By default, a failure is the run's defect. */
  receive<A>(value: Promise<A>, use: (value: A) => unknown, onError?: (error: unknown) => unknown): void {
    value.catch(() => {})
    void this.server.timeline.job(() => value.then(use, onError).catch((error) => this.defect(error)))
  }

  /** Starts a timer that ends with the run, and gives the function that cancels it. */
  after(millis: number, fire: () => void): () => void {
    const cancel = this.server.timeline.after(millis, () => {
      this.onClose.delete(cancel)
      fire()
    })
    this.onClose.add(cancel)
    return () => {
      this.onClose.delete(cancel)
      cancel()
    }
  }

  whenClosed(f: () => void): void {
    if (this.ending === undefined) this.onClose.add(f)
    else f()
  }

  /** Calls back when the last run of the chain closes. */
  whenEnded(f: (ending: Ending, last: Run) => void): void {
    this.whenClosed(() => this.next === undefined ? f(this.ending!, this) : this.next.whenEnded(f))
  }

  /** Runs a workflow task, for so many new events. */
  activate(f: () => void, events: number): void {
    if (this.ending !== undefined) return
    this.historyLength += events + eventsPerTask
    this.sandbox.enter(f)
    this.server.timeline.changed()
  }

  signal(letter: Letter): void {
    this.historySize += payloadSize(letter.args)
    this.deliver((host) => host.signal(letter))
  }

  /** Sends an update, unless the run has accepted one with this id. */
  update(letter: Letter, updateId: string): Update {
    const known = this.updates.get(updateId)
    if (known !== undefined && (known.accepted || known.outcome === undefined)) return known
    const update: Update = { accepted: false, outcome: undefined }
    this.updates.set(updateId, update)
    this.historySize += payloadSize(letter.args)
    this.deliver((host) => host.update(letter, updateId, update))
    return update
  }

  cancel(): void {
    if (this.cancelRequested) return
    this.cancelRequested = true
    this.deliver((host) => host.instance.cancel())
  }

  terminate(reason: string): void {
    this.close({ status: "TERMINATED", reason })
  }

  /** Takes the end of the workflow's code. */
  end(outcome: Outcome): void {
    if (outcome._tag === "Success") return this.close({ status: "COMPLETED", result: outcome.success })
    const { failure } = outcome
    if (!(failure instanceof TemporalFailure)) return this.defect(failure)
    if (this.cancelRequested && isCancellation(failure)) this.close({ status: "CANCELED" })
    else this.fail({ status: "FAILED", failure })
  }

  continueAsNew({ args, headers, name, options }: NextRun): void {
    this.close(
      { status: "CONTINUED_AS_NEW" },
      {
        workflowType: name,
        args,
        headers,
        taskQueue: options.taskQueue ?? this.start.taskQueue,
        memo: options.memo ?? this.memo,
        searchAttributes: attributesFrom(options.typedSearchAttributes) ?? this.searchAttributes,
        runTimeout: msOptionalToNumber(options.workflowRunTimeout) ?? this.start.runTimeout,
        delay: msOptionalToNumber(options.backoffStartInterval),
        attempt: 1
      }
    )
  }

  private begin({ definitions, services }: WorkflowWorker, args: Array<unknown>): void {
    if (this.ending !== undefined) return
    const { workflowType } = this.start
    const definition = definitions.get(workflowType) ?? definitions.get("default")
    if (definition === undefined) {
      const known = [...definitions.keys()].join(", ") || "none"
      const rule =
        "Export it from the worker's workflow file. In memory, only workflows made by ZWorkflow.implement run"
      return this.defect(
        new TypeError(`This worker has no workflow of type "${workflowType}". It has: ${known}. ${rule}`)
      )
    }
    const host = this.host = new MemoryHost(this, definition, services)
    host.start(args, () => {
      for (const deliver of this.mailbox.splice(0)) if (this.ending === undefined) deliver(host)
    })
    this.server.notify()
  }

  private deliver(f: (host: MemoryHost) => void): void {
    const { host } = this
    if (host === undefined) this.mailbox.push(f)
    else this.activate(() => f(host), 1)
  }

  private defect(error: unknown): void {
    if (this.ending !== undefined) return
    const { runId, server, start: { workflowId, workflowType } } = this
    this.terminate(terminationReason)
    server.reportDefect({ workflowId, runId, workflowType }, error)
  }

  private fail(ending: Ending): void {
    const { attempt = 1, retry } = this.start
    const failure = ending.status === "FAILED" ? ending.failure : undefined
    const verdict = retryAfter(retry, attempt, failure, this.deadline - this.server.timeline.now)
    if (typeof verdict === "number") this.close(ending, { delay: verdict, attempt: attempt + 1 })
    else this.close(ending.status === "FAILED" ? { ...ending, retryState: verdict } : ending)
  }

  private close(ending: Ending, next?: Partial<Start>): void {
    if (this.ending !== undefined) return
    const { server } = this
    this.ending = ending
    this.closedAt = server.timeline.now
    this.sandbox.stop()
    for (const task of server.activities) if (task.run === this) task.drop()
    for (const update of this.updates.values()) {
      const message = "Workflow Update failed because the Workflow completed before the Update completed."
      update.outcome ??= Result.fail(ApplicationFailure.nonRetryable(message, "AcceptedUpdateCompletedWorkflow"))
    }
    if (next !== undefined) this.next = new Run(server, { ...this.start, ...next, previous: this })
    // In a job, so that no other run's code runs inside this one's task.
    void server.timeline.job(() => {
      for (const f of this.onClose) f()
      this.onClose.clear()
      server.notify()
    })
  }
}
