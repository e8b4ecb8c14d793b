import { ApplicationFailure, ensureTemporalFailure, type Headers, TemporalFailure } from "@temporalio/common"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Metric from "effect/Metric"
import * as Result from "effect/Result"
import * as Scope from "effect/Scope"
import { type Coded, decodeArgs } from "../../contract/internal/codec.ts"
import { continuingAsNew, invalidInput } from "../../contract/internal/failures.ts"
import { withIncomingHeaders } from "../../contract/internal/headers.ts"
import type { Method } from "../../contract/Method.ts"
import type { WorkflowRuntime } from "../../contract/Requirements.ts"
import type { WorkflowServices } from "../../contract/WorkflowInterface.ts"
import type { Definition, Handler, Handlers } from "./definition.ts"
import { type Outcome, outcomeOf, thrownFor } from "./outcome.ts"
import { runReadOnly } from "./readOnly.ts"
import { type NextRun, type Runtime, withRuntime } from "./runtime.ts"

/** What an instance needs from whatever drives it: the SDK's sandbox, or a test double. */
export interface Host {
  /** The runtime, and the Clock, Scheduler and Logger to run with. */
  readonly context: Context.Context<WorkflowRuntime>
  /** Ends when the messages that came with the start have been delivered. */
  readonly delivered: Effect.Effect<void>
  /** Ends when no handler runs, and the host has passed on all of their results. */
  readonly settled: Effect.Effect<void>
  /** Runs a query or a validator so that it leaves no trace in the run, such as on its random numbers. */
  isolate<A>(f: () => A): A
  /** Makes the registry for the run's Metrics. Default: a plain one. */
  newMetrics?(): Metric.MetricRegistry
  /** The run is over, or a defect has failed its task. */
  end(outcome: Outcome): void
  continueAsNew(next: NextRun): void
}

/** A signal, query or update as it arrives. `key` is its method's key in the contract. */
export interface Message {
  readonly key: string
  readonly name: string
  readonly args: ReadonlyArray<unknown>
  readonly headers: Headers | undefined
  readonly updateId?: string | undefined
}

/** The run that the current fiber belongs to. It is provided wherever the runtime is. */
const CurrentInstance: Context.Service<WorkflowRuntime, Instance> = Context.Service("ztemporal/Instance")

/** The update that the current fiber handles. */
export const CurrentUpdateId: Context.Reference<string | undefined> = Context.Reference<string | undefined>(
  "ztemporal/CurrentUpdateId",
  { defaultValue: () => undefined }
)

const nothing: Outcome = Result.succeed(undefined)

/** One run of a workflow: its set-up, its main fiber, and the fibers that handle its messages. */
export class Instance {
  /** What `ZWorkflow.version` has answered, by change id. */
  versions: Map<string, number> | undefined
  /** Set once the run has decided to continue as new. */
  private next: Effect.Effect<NextRun, unknown, WorkflowServices> | undefined

  private readonly definition: Definition
  private readonly host: Host
  private readonly scope = Scope.makeUnsafe()
  private readonly context: Context.Context<WorkflowServices>
  private root: Fiber.Fiber<unknown, unknown> | undefined
  private handlers: Handlers | undefined
  /** Messages that arrived during set-up, in their order. */
  private waiting: Array<() => void> | undefined
  private running: Set<Fiber.Fiber<unknown, unknown>> | undefined
  private unfinished = 0
  private signals = 0
  private cancelled = false
  /** The error that escaped a signal's handler, and that the run fails with once it has unwound. */
  private failure: Outcome | undefined
  /** Whether the next run's input is fixed already, so that a signal can no longer reach it. */
  private sealed = false

  constructor(definition: Definition, host: Host, headers: Headers | undefined) {
    this.definition = definition
    this.host = host
    this.context = withIncomingHeaders(host.context, headers).pipe(
      Context.add(CurrentInstance, this),
      Context.add(Scope.Scope, this.scope),
      // Effect's default registry is one Map for all runs on the worker.
      Context.add(Metric.MetricRegistry, host.newMetrics?.() ?? new Map())
    )
  }

  /** Whether every signal and update that has arrived has been handled. */
  get handlersFinished(): boolean {
    return this.unfinished === 0
  }

  /** Whether the run is unwinding in order to continue as new. */
  get isContinuing(): boolean {
    return this.next !== undefined && !this.cancelled && this.failure === undefined
  }

  /** Runs the set-up, then the messages that are waiting, then the workflow method. */
  start(json: ReadonlyArray<unknown>): void {
    const { contract: { entry, methods }, setUp } = this.definition
    const args = decodeArgs(entry, json)
    if (args._tag === "Failure") return this.host.end(Result.fail(invalidInput(args.failure)))
    const key = Object.keys(methods).find((key) => methods[key] === entry)!
    const main = Effect.flatMap(Effect.suspend(() => setUp(...args.success)), (handlers) => {
      this.handlers = handlers
      // One that is delivered while these start joins the end of the list.
      for (const begin of this.waiting ?? []) begin()
      this.waiting = undefined
      return Effect.flatMap(this.host.delivered, () => this.handler(key, "handle")!(...args.success))
    })
    const guarded = Effect.onError(main, (cause) => {
      if (!Cause.hasDies(cause)) return Effect.void
      // Fail the task before other fibers clean up: their commands would not match the history of the mended code.
      this.host.end(Result.fail(thrownFor(entry, cause)))
      return Effect.never
    })
    const root = Effect.withFiber((fiber) => {
      this.root = fiber
      return guarded
    })
    Effect.runForkWith(this.context)(root).addObserver((exit) => this.close(exit))
  }

  /** Interrupts the run. */
  cancel(): void {
    this.cancelled = true
    this.stop()
  }

  /** Unwinds the run, and then continues with what `next` gives. */
  continueAsNew(next: Effect.Effect<NextRun, unknown, WorkflowServices>, afterHandlers: boolean): Effect.Effect<never> {
    if (this.next === undefined) this.sealed = !afterHandlers
    this.next ??= afterHandlers ? this.whenQuiet(next) : next
    this.root?.interruptUnsafe()
    return Effect.interrupt
  }

  /** Starts a signal's handler. `done` may be called before this returns. */
  signal(message: Message, done: (outcome: Outcome) => void): void {
    const args = this.decode(message)
    if (args._tag === "Failure") {
      this.warn(`Dropped a signal. ${args.failure}`)
      return done(nothing)
    }
    this.signals++
    if (this.sealed && this.isContinuing) {
      this.warn(
        `The signal "${message.name}" came too late for the next run's input. Use ZWorkflow.rollOver to carry it`
      )
    }
    this.whenReady(() =>
      this.handle(message, args.success, (exit) => {
        if (Exit.isSuccess(exit) || Cause.hasInterruptsOnly(exit.cause)) return done(nothing)
        const outcome = outcomeOf(this.method(message), exit)
        if (outcome._tag === "Failure" && !(outcome.failure instanceof TemporalFailure)) return done(outcome)
        // The SDK would fail the run on the spot, with no finalizer run and no saga compensated.
        this.failure ??= outcome
        this.stop()
        done(nothing)
      })
    )
  }

  /** The reason to refuse an update, if there is one. During set-up there is no validator yet; `update` then runs it. */
  validate(message: Message): Error | undefined {
    const args = this.decode(message)
    if (args._tag === "Failure") return invalidInput(args.failure)
    // Its handler might wait for the main fiber, which is gone, and so keep the run from ever ending.
    if (this.isContinuing) {
      return ApplicationFailure.retryable("The workflow is continuing as new. Send the update again", continuingAsNew)
    }
    const validate = this.handler(message.key, "validate")
    const exit = validate && this.read(`validator of "${message.name}"`, message, () => validate(...args.success))
    return exit?._tag === "Failure" ? thrownFor(this.method(message), exit.cause) : undefined
  }

  /** Starts an accepted update's handler. `done` may be called before this returns. */
  update(message: Message, done: (outcome: Outcome) => void): void {
    const args = this.decode(message)
    if (args._tag === "Failure") return done(Result.fail(invalidInput(args.failure)))
    // The SDK gives a catch-all no validator.
    const validated = this.handlers !== undefined && !this.method(message).catchAll
    this.whenReady(() => {
      const refusal = validated ? undefined : this.validate(message)
      if (refusal === undefined) {
        return this.handle(message, args.success, (exit) => done(outcomeOf(this.method(message), exit)))
      }
      this.unfinished--
      done(Result.fail(ensureTemporalFailure(refusal)))
    })
  }

  /** Answers a query. */
  query(message: Message): Outcome {
    const args = this.decode(message)
    if (args._tag === "Failure") return Result.fail(invalidInput(args.failure))
    const handle = this.handler(message.key, "handle")
    if (handle === undefined) {
      return Result.fail(new Error(`The query "${message.name}" came before the workflow's set-up had finished`))
    }
    return outcomeOf(this.method(message), this.read(`query "${message.name}"`, message, () => handle(...args.success)))
  }

  /** Interrupts the main fiber, and `close` then interrupts the handlers. If `close` is past that, this does it. */
  private stop(): void {
    if (this.root?.pollUnsafe() === undefined) this.root?.interruptUnsafe()
    else for (const fiber of Array.from(this.running ?? [])) fiber.interruptUnsafe()
  }

  /** Runs `next` once no handler runs, and again if a signal came meanwhile, since its answer would leave that out. */
  private whenQuiet<A>(next: Effect.Effect<A, unknown, WorkflowServices>): Effect.Effect<A, unknown, WorkflowServices> {
    return Effect.flatMap(this.host.settled, () => {
      const before = this.signals
      return Effect.flatMap(next, (answer) => this.signals === before ? Effect.succeed(answer) : this.whenQuiet(next))
    })
  }

  private warn(message: string): void {
    Effect.runForkWith(this.context)(Effect.logWarning(message))
  }

  private method(message: Message): Method {
    return this.definition.contract.methods[message.key]!
  }

  private decode(message: Message): Coded<Array<unknown>> {
    const method = this.method(message)
    return decodeArgs(method, method.catchAll ? [message.name, ...message.args] : message.args)
  }

  private handler(key: string, part: "validate" | "handle"): Handler | undefined {
    if (this.handlers === undefined) return undefined
    const handler = this.handlers[key]
    if (typeof handler === "object") return handler[part]
    if (part === "validate") return undefined
    return handler ?? (() => Effect.die(new TypeError(`${this.definition.contract.name} has no handler for "${key}"`)))
  }

  private contextFor({ headers, updateId }: Message): Context.Context<WorkflowServices> {
    const context = withIncomingHeaders(this.context, headers)
    return updateId === undefined ? context : Context.add(context, CurrentUpdateId, updateId)
  }

  private read(what: string, message: Message, handle: () => ReturnType<Handler>): Exit.Exit<unknown, unknown> {
    return this.host.isolate(() => runReadOnly(what, this.contextFor(message), Effect.suspend(handle)))
  }

  private whenReady(begin: () => void): void {
    this.unfinished++
    if (this.handlers !== undefined && this.waiting === undefined) return begin()
    this.waiting ??= []
    this.waiting.push(begin)
  }

  private handle(message: Message, args: Array<unknown>, done: (exit: Exit.Exit<unknown, unknown>) => void): void {
    const fiber = Effect.runForkWith(this.contextFor(message))(
      Effect.suspend(() => this.handler(message.key, "handle")!(...args))
    )
    if (fiber.pollUnsafe() === undefined) (this.running ??= new Set()).add(fiber)
    fiber.addObserver((exit) => {
      this.running?.delete(fiber)
      this.unfinished--
      done(exit)
    })
  }

  private close(exit: Exit.Exit<unknown, unknown>): void {
    const { entry } = this.definition.contract
    const interrupted = Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause)
    const closing = Effect.gen({ self: this }, function*() {
      if ((this.cancelled || this.failure) && this.running !== undefined) yield* Fiber.interruptAll([...this.running])
      yield* Scope.close(this.scope, exit)
      return interrupted && this.isContinuing && this.next !== undefined ? yield* this.next : undefined
    })
    Effect.runForkWith(this.context)(closing).addObserver((closed) => {
      if (closed._tag === "Failure") this.host.end(outcomeOf(entry, closed))
      // A cancellation is not carried to the next run, so one that came in the meantime ends this run instead.
      else if (closed.value !== undefined && this.isContinuing) this.host.continueAsNew(closed.value)
      else this.host.end(((interrupted || Exit.isSuccess(exit)) && this.failure) || outcomeOf(entry, exit))
    })
  }
}

/** An Effect that uses the current run. */
export const withInstance = <A, E, R>(
  f: (instance: Instance, runtime: Runtime) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R | WorkflowRuntime> =>
  withRuntime((runtime, fiber) => f(Context.getUnsafe(fiber.context, CurrentInstance), runtime))
