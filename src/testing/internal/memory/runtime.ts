import {
  type ActivityOptions,
  ApplicationFailure,
  CancelledFailure,
  ChildWorkflowFailure,
  type LocalActivityOptions,
  type SearchAttributeUpdatePair,
  TemporalFailure,
  TerminatedFailure,
  TimeoutFailure,
  TypedSearchAttributes
} from "@temporalio/common"
import { msOptionalToNumber } from "@temporalio/common/lib/time"
import type { ChildWorkflowOptions, WorkflowInfo } from "@temporalio/workflow"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import { tooLarge } from "../../../contract/internal/failures.ts"
import { defaultPayloadLimit, payloadSize } from "../../../contract/internal/payloadSize.ts"
import type { Outgoing, Runtime, StartedChild, Target } from "../../../workflow/internal/runtime.ts"
import { ActivityTask } from "./activityTask.ts"
import { infoOf } from "./info.ts"
import { attributesFrom, type Ending } from "./model.ts"
import type { Run } from "./run.ts"

type Answer<A> = Effect.Effect<A, TemporalFailure>

/** Gives a command's answer to the workflow. `events` is how many it would add to a history. */
type Reply<A> = (answer: Answer<A>, events?: number) => void

const failureOf = (ending: Exclude<Ending, { status: "COMPLETED" }>): Error =>
  ending.status === "FAILED"
    ? ending.failure
    : ending.status === "TERMINATED"
    ? new TerminatedFailure("Terminated")
    : ending.status === "TIMED_OUT"
    ? new TimeoutFailure("Timed out", undefined, "START_TO_CLOSE")
    : new CancelledFailure("Cancelled")

/** The runtime on the in-memory server. */
export class MemoryRuntime implements Runtime {
  private readonly run: Run

  constructor(run: Run) {
    this.run = run
  }

  info(): WorkflowInfo {
    return infoOf(this.run)
  }

  uuid(): string {
    return randomUUID()
  }

  assertWritable(): void {}

  activity(request: Outgoing<ActivityOptions>): Answer<unknown> {
    return this.admit(request, this.callActivity(request, false))
  }

  localActivity(request: Outgoing<LocalActivityOptions>): Answer<unknown> {
    return this.callActivity(request, true)
  }

  startChild(request: Outgoing<ChildWorkflowOptions>): Answer<StartedChild> {
    const { run: parent, run: { server } } = this
    const { cancellationType = "WAIT_CANCELLATION_COMPLETED", ...options } = request.options
    const workflowId = options.workflowId!
    const start = Effect.suspend(() => {
      const ended = Deferred.makeUnsafe<unknown, TemporalFailure>()
      const end = (answer: Answer<unknown>): void => parent.activate(() => Deferred.doneUnsafe(ended, answer), 1)
      const fail = ({ runId }: Run, cause: Error): void =>
        end(Effect.fail(new ChildWorkflowFailure("default", { workflowId, runId }, request.name, undefined, cause)))
      let child: Run | undefined
      const cancel = (): void =>
        void server.timeline.job(() => {
          if (child === undefined) return
          if (cancellationType !== "ABANDON") child.last.cancel()
          if (cancellationType !== "WAIT_CANCELLATION_COMPLETED") fail(child, new CancelledFailure("Cancelled"))
        })
      const cancelAndWait = Effect.suspend(() => {
        cancel()
        return child === undefined ? Effect.void : Effect.ignore(Deferred.await(ended))
      })
      return this.command<StartedChild>((reply) => {
        parent.receive(server.wire.copy([options.memo, ...request.args]), ([memo, ...args]) => {
          const started = server.start({
            workflowId,
            workflowType: request.name,
            taskQueue: options.taskQueue ?? parent.start.taskQueue,
            args,
            headers: request.headers,
            memo: memo === undefined ? undefined : { ...memo },
            searchAttributes: attributesFrom(options.typedSearchAttributes) ?? new TypedSearchAttributes(),
            runTimeout: msOptionalToNumber(options.workflowRunTimeout),
            executionTimeout: msOptionalToNumber(options.workflowExecutionTimeout),
            taskTimeout: msOptionalToNumber(options.workflowTaskTimeout),
            retry: options.retry,
            cronSchedule: options.cronSchedule,
            parent
          }, options.workflowIdReusePolicy)
          if (started instanceof TemporalFailure) return reply(Effect.fail(started))
          const first = child = started
          parent.whenClosed(() => {
            if (options.parentClosePolicy === "REQUEST_CANCEL") first.last.cancel()
            else if (options.parentClosePolicy !== "ABANDON") first.last.terminate("by parent close policy")
          })
          first.whenEnded((ending, last) =>
            ending.status === "COMPLETED"
              ? parent.receive(server.wire.copy([ending.result]), ([result]) => end(Effect.succeed(result)))
              : parent.receive(server.wire.copyError(failureOf(ending)), (cause) => fail(last, cause))
          )
          const result = Effect.onInterrupt(Deferred.await(ended), () => cancelAndWait)
          reply(Effect.succeed({ runId: first.runId, result, cancel: Effect.sync(cancel) }))
        })
        return () => void cancel()
      })
    })
    return this.admit(request, start)
  }

  signal(target: Target, { args, headers, name }: Outgoing): Answer<void> {
    const send = this.toOther(target, args, (other, copy) => other.signal({ name, args: copy, headers }))
    return this.admit({ name, args }, send)
  }

  cancel(target: Target): Answer<void> {
    return this.toOther(target, [], (other) => other.cancel())
  }

  sleep(millis: number): Effect.Effect<void> {
    return Effect.orDie(this.command<void>((reply) => {
      const stop = this.run.after(millis, () => reply(Effect.void))
      return () => void stop()
    }))
  }

  condition(predicate: () => boolean): Effect.Effect<void> {
    return Effect.callback((resume) =>
      predicate() ? resume(Effect.void) : Effect.sync(this.run.sandbox.whenTrue(predicate, () => resume(Effect.void)))
    )
  }

  /** Nothing is ever replayed, so every run is on the newest code. */
  patched(): boolean {
    return true
  }

  deprecatePatch(): void {}

  upsertMemo(memo: Record<string, unknown>): void {
    const all = Object.entries({ ...this.run.memo, ...memo })
    this.run.memo = Object.fromEntries(all.filter(([_, value]) => value !== null && value !== undefined))
    this.run.historyLength++
  }

  upsertSearchAttributes(pairs: Array<SearchAttributeUpdatePair>): void {
    this.run.searchAttributes = this.run.searchAttributes.updateCopy(pairs)
    this.run.historyLength++
  }

  setCurrentDetails(): void {}

  fromPromise<A>(evaluate: () => PromiseLike<A>): Answer<A> {
    return Effect.callback((resume) => {
      const wake = (answer: Answer<A>): void => this.run.sandbox.enter(() => resume(answer))
      Promise.resolve(evaluate()).then(
        (value) => wake(Effect.succeed(value)),
        (error) => wake(error instanceof TemporalFailure ? Effect.fail(error) : Effect.die(error))
      )
    })
  }

  /** `issue` gives the function that cancels the command, which says whether to wait for its answer all the same. */
  private command<A>(issue: (reply: Reply<A>) => () => boolean | void): Answer<A> {
    return Effect.callback((resume) => {
      if (this.run.ending !== undefined) return
      this.run.historyLength++
      let wake: (answer: Answer<A>) => void = resume
      let answered = false
      const cancel = issue((answer, events = 1) =>
        this.run.activate(() => {
          answered = true
          wake(answer)
        }, events)
      )
      return Effect.callback<void>((stopped) => {
        wake = () => stopped(Effect.void)
        if (answered || cancel() !== true) stopped(Effect.void)
      })
    })
  }

  private callActivity(request: Outgoing<ActivityOptions>, isLocal: boolean): Answer<unknown> {
    const { cancellationType = "TRY_CANCEL" } = request.options
    return this.command((reply) => {
      const task = new ActivityTask(this.run, request, isLocal, (result) => reply(Effect.fromResult(result), 2))
      return () => {
        if (cancellationType !== "ABANDON") task.cancel()
        return cancellationType === "WAIT_CANCELLATION_COMPLETED"
      }
    })
  }

  private toOther(target: Target, args: Array<unknown>, act: (other: Run, args: Array<unknown>) => void): Answer<void> {
    const { server } = this.run
    return Effect.uninterruptible(this.command<void>((reply) => {
      this.run.receive(server.wire.copy(args), (copy) => {
        const other = server.find(target)
        if (other === undefined || other.ending !== undefined) {
          const message = "Unable to reach the external workflow because it was not found"
          return reply(Effect.fail(ApplicationFailure.retryable(message, "ExternalWorkflowExecutionNotFound")))
        }
        act(other, copy)
        reply(Effect.void)
      })
      return () => {}
    }))
  }

  private admit<A>({ args, name }: Pick<Outgoing, "args" | "name">, send: Answer<A>): Answer<A> {
    const size = payloadSize(args)
    const limit = Math.max(this.run.server.payloadSizeLimit, defaultPayloadLimit)
    if (size > limit) return Effect.fail(tooLarge(`The input of "${name}"`, size, limit))
    this.run.historySize += size
    return send
  }
}
