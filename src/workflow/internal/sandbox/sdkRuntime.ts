import { type Headers, TemporalFailure } from "@temporalio/common"
import * as Sdk from "@temporalio/workflow"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { tooLarge } from "../../../contract/internal/failures.ts"
import { spanIn } from "../../../contract/internal/headers.ts"
import { defaultPayloadLimit, payloadSize } from "../../../contract/internal/payloadSize.ts"
import { toTraceparent } from "../../../contract/internal/trace.ts"
import type { OperationOptions, Outgoing, Runtime, StartedChild, StartedOperation, Target } from "../runtime.ts"
import type { RunScheduler } from "../scheduler.ts"
import { whenTrue } from "./activator.ts"
import type { Settings } from "./settings.ts"
import { untraced } from "./untraced.ts"

/** The headers of a call, by its array of arguments, which is all that the SDK passes unchanged to an interceptor. */
const headersByArgs = new WeakMap<ReadonlyArray<unknown>, Headers>()

const tagged = ({ args, headers }: Outgoing<unknown>): Array<unknown> => {
  if (headers !== undefined) headersByArgs.set(args, headers)
  return args
}

const withHeaders = <I extends { readonly headers: Headers }>(input: I, args: ReadonlyArray<unknown>): I => {
  const headers = headersByArgs.get(args)
  return headers === undefined ? input : { ...input, headers: { ...input.headers, ...headers } }
}

/** Puts each call's headers on its command. */
export const outbound: Sdk.WorkflowOutboundCallsInterceptor = {
  scheduleActivity: (input, next) => next(withHeaders(input, input.args)),
  scheduleLocalActivity: (input, next) => next(withHeaders(input, input.args)),
  startChildWorkflowExecution: (input, next) => next(withHeaders(input, input.options.args)),
  // Nexus headers are plain text that no codec sees, so the trace goes along, and context values do not.
  startNexusOperation: (input, next) =>
    next(
      "traceparent" in input.options
        ? { ...input, headers: { ...input.headers, traceparent: String(input.options.traceparent) } }
        : input
    ),
  signalWorkflow: (input, next) => next(withHeaders(input, input.args))
}

/** The scope of one SDK call. The ambient scope is lost between fibers, and is cancelled with the run. */
class CallScope extends Sdk.CancellationScope {
  // The SDK's version is async for the sake of timeouts, and its promises are costly.
  protected override runInContext<T>(f: () => Promise<T>): Promise<T> {
    return f()
  }
}

/** A parent that passes on no cancellation. Each child would leave a handler on its promise for good, so it has none. */
const shield = (): Sdk.CancellationScope =>
  Object.assign(new CallScope({ cancellable: false }), { cancelRequested: { catch: () => undefined } })

/** Commands of one workflow task go in one message, and the server terminates a run that sends one over 4 MB. */
const taskBudget = 3 * 1024 * 1024

/** The runtime on Temporal's SDK. */
export class SdkRuntime implements Runtime {
  private readonly scheduler: RunScheduler
  private readonly settings: Settings
  private parent: Sdk.CancellationScope | undefined
  private starting: Map<string, Deferred.Deferred<void>> | undefined
  private oversized = 0
  private task = 0
  private taskBytes = 0

  constructor(scheduler: RunScheduler, settings: Settings) {
    this.scheduler = scheduler
    this.settings = settings
  }

  info(): Sdk.WorkflowInfo {
    return Sdk.workflowInfo()
  }

  uuid(): string {
    // From `Math.random`, not the SDK's `uuid4`, so that a query draws from its own stream.
    const digit = (): number => Math.floor(Math.random() * 16)
    return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(
      /[xy]/g,
      (c) => (c === "x" ? digit() : digit() & 3 | 8).toString(16)
    )
  }

  assertWritable(): void {}

  activity(request: Outgoing<Sdk.ActivityOptions>): Effect.Effect<unknown, TemporalFailure> {
    return this.admit(
      request,
      this.fromPromise(() => Sdk.scheduleActivity(request.name, tagged(request), request.options))
    )
  }

  localActivity(request: Outgoing<Sdk.LocalActivityOptions>): Effect.Effect<unknown, TemporalFailure> {
    // Its arguments stay in the worker, so they have no limit.
    return this.fromPromise(() =>
      Sdk.proxyLocalActivities(request.options)[request.name]!.executeWithOptions({}, tagged(request))
    )
  }

  startChild(request: Outgoing<Sdk.ChildWorkflowOptions>): Effect.Effect<StartedChild, TemporalFailure> {
    const id = request.options.workflowId!
    const started = Deferred.makeUnsafe<void>()
    const start = Effect.suspend(() => {
      const scope = this.scope()
      const starting = scope.run(() => Sdk.startChild(request.name, { ...request.options, args: tagged(request) }))
      // An interruption can come too late to stop the start, and must then wait as it would for a running child.
      // For the types that do not wait, the SDK may never settle the start.
      const waits = request.options.cancellationType?.startsWith("WAIT") ?? true
      const ended = (): Promise<unknown> => waits ? starting.then((handle) => handle.result()) : Promise.resolve()
      return Effect.map(this.await(starting, scope, ended), (handle): StartedChild => ({
        runId: handle.firstExecutionRunId,
        result: Effect.suspend(() => this.await(handle.result(), scope)),
        cancel: Effect.sync(() => scope.cancel())
      }))
    })
    this.starting ??= new Map()
    this.starting.set(id, started)
    return Effect.onExit(this.admit(request, start), () => {
      this.starting?.delete(id)
      return Deferred.succeed(started, undefined)
    })
  }

  startOperation(request: Outgoing<OperationOptions>): Effect.Effect<StartedOperation, TemporalFailure> {
    const { args: [input], headers, name, options: { endpoint, service, ...rest } } = request
    const span = spanIn(headers)
    const options = { ...rest, ...span && { traceparent: toTraceparent(span) } }
    // The SDK's type for an operation has brands that no value carries.
    const operations = { call: { name } as never }
    const client = Sdk.createNexusServiceClient({ endpoint, service: { name: service, operations } })
    const start = Effect.suspend(() => {
      const scope = this.scope()
      const starting = scope.run(() => client.startOperation(operations.call, input as never, options))
      const ended = (): Promise<unknown> => starting.then((handle) => handle.result())
      return Effect.map(this.await(starting, scope, ended), (handle): StartedOperation => ({
        token: handle.token || undefined,
        result: Effect.suspend(() => this.await(handle.result(), scope)),
        cancel: Effect.sync(() => scope.cancel())
      }))
    })
    return this.admit(request, start)
  }

  signal(target: Target, request: Outgoing): Effect.Effect<void, TemporalFailure> {
    const send = this.toOther(target, (handle) => handle.signalWithOptions(request.name, { args: tagged(request) }))
    return this.admit(request, send)
  }

  cancel(target: Target): Effect.Effect<void, TemporalFailure> {
    return this.toOther(target, (handle) => handle.cancel())
  }

  sleep(millis: number, summary?: string): Effect.Effect<void> {
    return Effect.orDie(this.fromPromise(() => Sdk.sleep(millis, summary === undefined ? undefined : { summary })))
  }

  condition(predicate: () => boolean): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (predicate()) return resume(Effect.void)
      // Fibers wake in a task, so that all messages of one activation are handled first, as in the SDK.
      const forget = whenTrue(predicate, () => this.scheduler.scheduleTask(() => resume(Effect.void), 0))
      return Effect.sync(forget)
    })
  }

  patched(patchId: string): boolean {
    return Sdk.patched(patchId)
  }

  deprecatePatch(patchId: string): void {
    Sdk.deprecatePatch(patchId)
  }

  upsertMemo(memo: Record<string, unknown>): void {
    Sdk.upsertMemo(memo)
  }

  upsertSearchAttributes(pairs: Parameters<Runtime["upsertSearchAttributes"]>[0]): void {
    Sdk.upsertSearchAttributes(pairs)
  }

  setCurrentDetails(details: string): void {
    Sdk.setCurrentDetails(details)
  }

  fromPromise<A>(evaluate: () => PromiseLike<A>): Effect.Effect<A, TemporalFailure> {
    return Effect.suspend(() => untraced(() => {
      const scope = this.scope()
      return this.await(scope.run(() => Promise.resolve(evaluate())), scope)
    }))
  }

  /** A scope that only its own call's interruption cancels, so that finalizers work after the run is cancelled. */
  private scope(): Sdk.CancellationScope {
    this.parent ??= shield()
    return new CallScope({ cancellable: true, parent: this.parent })
  }

  /** Interruption cancels the scope and waits for the promise, which is how a `cancellationType` has its effect. */
  private await<A>(
    promise: Promise<A>,
    scope: Sdk.CancellationScope,
    ended: () => Promise<unknown> = () => promise
  ): Effect.Effect<A, TemporalFailure> {
    return Effect.callback((resume) => {
      const settle = (result: Effect.Effect<A, TemporalFailure>): void => this.scheduler.enter(() => resume(result))
      void untraced(() =>
        promise.then(
          (value) => settle(Effect.succeed(value)),
          (error) => settle(error instanceof TemporalFailure ? Effect.fail(error) : Effect.die(error))
        )
      )
      return Effect.callback<void>((stopped) => {
        const stop = (): void => this.scheduler.enter(() => stopped(Effect.void))
        ended().then(stop, stop)
        scope.cancel()
      })
    })
  }

  /** A request to another workflow is sent whole or not at all, and never overtakes that workflow's start. */
  private toOther(
    { runId, workflowId }: Target,
    send: (handle: Sdk.ExternalWorkflowHandle) => Promise<void>
  ): Effect.Effect<void, TemporalFailure> {
    const sent = Effect.uninterruptible(this.fromPromise(() => send(Sdk.getExternalWorkflowHandle(workflowId, runId))))
    const started = this.starting?.get(workflowId)
    return started === undefined ? sent : Effect.andThen(Deferred.await(started), sent)
  }

  /** Refuses a payload that the server would, and puts off one that does not fit in this workflow task. */
  private admit<A>(
    request: Outgoing<unknown>,
    send: Effect.Effect<A, TemporalFailure>
  ): Effect.Effect<A, TemporalFailure> {
    const size = payloadSize(request.args)
    if (size > defaultPayloadLimit) {
      // The limit is the worker's to choose, so a refusal is marked in history, and a replay goes by the mark.
      const limit = Math.max(this.settings.payloadSizeLimit ?? Infinity, defaultPayloadLimit)
      const mark = `ztemporal-payload-too-large-${++this.oversized}`
      if ((size > limit || this.info().unsafe.isReplaying) && Sdk.patched(mark)) {
        return Effect.fail(tooLarge(`The input of "${request.name}"`, size, size > limit ? limit : defaultPayloadLimit))
      }
    }
    const whenItFits: Effect.Effect<A, TemporalFailure> = Effect.suspend(() => {
      const task = this.info().historyLength
      if (task !== this.task) [this.task, this.taskBytes] = [task, 0]
      if (this.taskBytes > 0 && this.taskBytes + size > taskBudget) return Effect.andThen(this.sleep(1), whenItFits)
      this.taskBytes += size
      return send
    })
    return whenItFits
  }
}
