import { HandlerUnfinishedPolicy, type Headers } from "@temporalio/common"
import * as Sdk from "@temporalio/workflow"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Scheduler from "effect/Scheduler"
import * as Supervisor from "effect/Supervisor"
import { tooLarge } from "../../../contract/internal/failures.ts"
import { payloadSize } from "../../../contract/internal/payloadSize.ts"
import { tolerantConverter } from "../../../contract/internal/unreadable.ts"
import type { Method } from "../../../contract/Method.ts"
import type { WorkflowRuntime } from "../../../contract/Requirements.ts"
import type { Definition } from "../definition.ts"
import { type Host, Instance, type Message } from "../instance.ts"
import type { Outcome } from "../outcome.ts"
import { type NextRun, Runtime } from "../runtime.ts"
import { RunScheduler } from "../scheduler.ts"
import { activator, intercept } from "./activator.ts"
import { RunMetrics } from "./metrics.ts"
import { recallIfTaskFails } from "./outbox.ts"
import { outbound, SdkRuntime } from "./sdkRuntime.ts"
import { sharedServices, tracingServices } from "./services.ts"
import type { Settings } from "./settings.ts"
import { HandlerSpan } from "./tracing.ts"
import { untraced } from "./untraced.ts"

const runKey = "ztemporal/run"

// Only `SdkRun` sets this key.
const currentRun = (): SdkRun => activator().moduleCache.get(runKey) as SdkRun

/** Ours is the innermost interceptor, so `next` calls the handler at once, and the handler finds these headers. */
const noteHeaders = <I extends { readonly headers: Headers }, O>(input: I, next: (input: I) => O): O => {
  currentRun().incoming = input.headers
  return next(input)
}

const interceptors: Required<Sdk.WorkflowInterceptors> = {
  inbound: [{
    execute: noteHeaders,
    handleSignal: noteHeaders,
    handleQuery: noteHeaders,
    handleUpdate: noteHeaders,
    validateUpdate: noteHeaders
  }],
  outbound: [outbound, {
    continueAsNew: (input, next) => next({ ...input, headers: { ...input.headers, ...currentRun().nextHeaders } })
  }],
  internals: [{
    // The SDK buffers the messages that come with the start, and hands them over by handler, not in their order. So
    // the start goes first, which runs the set-up, and the workflow method waits until the rest has been delivered.
    activate: (input, next) => {
      const jobs = input.activation.jobs ?? []
      // A start that comes alone takes the same way: a refused update is there in the first run, and not in a replay.
      if (!jobs[0]?.initializeWorkflow) return next(input)
      const part = (jobs: typeof input.activation.jobs & {}): void =>
        next({ ...input, activation: { ...input.activation, jobs } })
      currentRun().deliverAfterSetUp(() => part(jobs.slice(0, 1)), () => jobs.length > 1 && part(jobs.slice(1)))
    }
  }]
}

/** What is sent to this run is decoded in its own context. A result that cannot be read still fails the task. */
const converter = tolerantConverter((context) =>
  context.type === "workflow" && context.workflowId === Sdk.workflowInfo().workflowId
)

/** An outcome as an SDK handler gives it: at once if it can, since the SDK makes each promise costly. */
const toHandlerResult = (scheduler: RunScheduler, start: (done: (outcome: Outcome) => void) => void): unknown => {
  let outcome: Outcome | undefined
  let done = (early: Outcome): void => void (outcome = early)
  scheduler.deliver(() => start((result) => {
    recallIfTaskFails(result)
    done(result)
  }))
  if (outcome !== undefined) return Result.getOrThrow(outcome)
  return untraced(() =>
    new Promise((resolve, reject) => done = Result.match({ onSuccess: resolve, onFailure: reject }))
  )
}

/** Connects one run of an Effect workflow to the SDK. */
class SdkRun implements Host {
  incoming: Headers | undefined
  nextHeaders: Headers | undefined
  readonly context: Context.Context<WorkflowRuntime>

  private readonly scheduler = new RunScheduler()
  private readonly runtime: SdkRuntime
  private readonly settings: Settings
  private resolve!: (result: unknown) => void
  private reject!: (error: unknown) => void
  private span: HandlerSpan | undefined
  private delivering = false
  private release: (() => void) | undefined

  constructor(settings: Settings) {
    this.settings = settings
    this.runtime = new SdkRuntime(this.scheduler, settings)
    this.context = (settings.tracing ? tracingServices : sharedServices).pipe(
      Context.add(Scheduler.Scheduler, this.scheduler),
      Context.add(Supervisor.Supervisor, this.scheduler),
      Context.add(Runtime, this.runtime)
    )
  }

  get delivered(): Effect.Effect<void> {
    return this.delivering ? Effect.callback((resume) => void (this.release = () => resume(Effect.void))) : Effect.void
  }

  get settled(): Effect.Effect<void> {
    return this.runtime.condition(Sdk.allHandlersFinished)
  }

  deliverAfterSetUp(start: () => void, deliver: () => void): void {
    this.delivering = true
    start()
    deliver()
    this.delivering = false
    if (this.release !== undefined) this.scheduler.enter(this.release)
    this.release = undefined
  }

  isolate<A>(f: () => A): A {
    // Each run has globals of its own, so even a handler that never returns affects no other run.
    const original = globalThis.Math
    const stream = Sdk.getRandomStream("ztemporal/read-only")
    globalThis.Math = Object.create(original, { random: { value: () => stream.random() } })
    try {
      return f()
    } finally {
      globalThis.Math = original
    }
  }

  newMetrics(): RunMetrics {
    return new RunMetrics()
  }

  end(outcome: Outcome): void {
    recallIfTaskFails(outcome)
    this.span?.end(outcome)
    if (outcome._tag === "Success") this.resolve(outcome.success)
    else this.reject(outcome.failure)
  }

  continueAsNew({ args, headers, name, options }: NextRun): void {
    this.span?.end()
    this.nextHeaders = headers
    Sdk.makeContinueAsNewFunc({ ...options, workflowType: name })(...args).catch(this.reject)
  }

  start(definition: Definition, args: ReadonlyArray<unknown>): Promise<unknown> {
    const result = untraced(() => new Promise((resolve, reject) => [this.resolve, this.reject] = [resolve, reject]))
    if (this.settings.tracing) {
      this.span = new HandlerSpan(`RunWorkflow:${Sdk.workflowInfo().workflowType}`, this.incoming)
    }
    const instance = new Instance(definition, this, this.span?.headers ?? this.incoming)
    const { cancelRequested } = Sdk.CancellationScope.current()
    void untraced(() => cancelRequested.catch(() => this.scheduler.enter(() => instance.cancel())))
    for (const [key, method] of Object.entries(definition.contract.methods)) this.register(instance, key, method)
    this.scheduler.enter(() => instance.start(args))
    return result
  }

  private register(instance: Instance, key: string, method: Method): void {
    const { catchAll, kind } = method
    if (kind === "workflow") return
    const message = (args: ReadonlyArray<unknown>): Message => ({
      key,
      name: catchAll ? String(args[0]) : method.name,
      args: catchAll ? args.slice(1) : args,
      headers: this.incoming,
      updateId: kind === "update" ? Sdk.currentUpdateInfo()?.id : undefined
    })
    const options = {
      ...(method.description === undefined ? {} : { description: method.description }),
      ...(method.unfinishedPolicy === undefined
        ? {}
        : { unfinishedPolicy: HandlerUnfinishedPolicy[method.unfinishedPolicy] })
    }
    if (kind === "query") {
      const handler = (...args: Array<unknown>): unknown => Result.getOrThrow(this.answer(instance, message(args)))
      return catchAll
        ? Sdk.setDefaultQueryHandler(handler)
        : Sdk.setHandler(Sdk.defineQuery(method.name), handler, options)
    }
    if (kind === "signal") {
      // A signal's outcome is never a value.
      const handler = (...args: Array<unknown>): void =>
        toHandlerResult(
          this.scheduler,
          (done) => instance.signal(...this.traced("HandleSignal", message(args), done))
        ) as void
      return catchAll
        ? Sdk.setDefaultSignalHandler(handler)
        : Sdk.setHandler(Sdk.defineSignal(method.name), handler, options)
    }
    const handler = (...args: Array<unknown>): unknown =>
      toHandlerResult(
        this.scheduler,
        (done) =>
          instance.update(
            ...this.traced("HandleUpdate", message(args), (outcome) => done(this.limited(method, outcome)))
          )
      )
    const validator = (...args: Array<unknown>): void => {
      const refusal = instance.validate(message(args))
      if (refusal !== undefined) throw refusal
    }
    if (catchAll) Sdk.setDefaultUpdateHandler(handler)
    else Sdk.setHandler(Sdk.defineUpdate(method.name), handler, { ...options, validator })
  }

  /** A message and the receiver of its outcome, with a span between the two if the worker traces. */
  private traced(verb: string, message: Message, done: (outcome: Outcome) => void): [Message, typeof done] {
    if (this.span === undefined) return [message, done]
    const span = new HandlerSpan(`${verb}:${message.name}`, message.headers, this.span)
    return [{ ...message, headers: span.headers }, (outcome) => {
      span.end(outcome)
      done(outcome)
    }]
  }

  private answer(instance: Instance, message: Message): Outcome {
    if (this.span === undefined) return instance.query(message)
    const span = new HandlerSpan(`HandleQuery:${message.name}`, message.headers, this.span, true)
    const outcome = instance.query({ ...message, headers: span.headers })
    span.end(outcome)
    return outcome
  }

  /** An update's result that is too large fails that update, where the SDK would fail the task again and again. */
  private limited(method: Method, outcome: Outcome): Outcome {
    if (outcome._tag === "Failure") return outcome
    const size = payloadSize([outcome.success])
    const limit = this.settings.payloadSizeLimit ?? Infinity
    return size > limit ? Result.fail(tooLarge(`The result of update "${method.name}"`, size, limit)) : outcome
  }
}

/** The function that the SDK runs for an Effect workflow. Call it once a run, while the SDK loads the run's modules. */
export const workflowFunction = (definition: Definition, settings: Settings): Sdk.Workflow => {
  const run = new SdkRun(settings)
  activator().moduleCache.set(runKey, run)
  activator().payloadConverter = converter
  intercept(interceptors)
  const start = (...args: Array<unknown>): Promise<unknown> => run.start(definition, args)
  const { versioningBehavior } = definition
  if (versioningBehavior !== undefined && settings.versioned) Sdk.setWorkflowOptions({ versioningBehavior }, start)
  return start
}
