import type { ActivityFailure, TimeoutFailure } from "@temporalio/common"
import { Clock, Deferred, Effect, Fiber, Option, Schedule, Schema } from "effect"
import { type ActivityFields, ZChildWorkflowStub, ZExternalWorkflowStub, ZSaga, ZWorkflow } from "ztemporal"
import { Count, Echo, Inbox, Refused, Scene, Stage, Tools } from "./contracts.ts"

const quickly = { initialInterval: "10 millis" } as const
const once = { maximumAttempts: 1 }
const tools = (options: ActivityFields = {}) =>
  ZWorkflow.newActivityStub(Tools, {
    retry: quickly,
    ...options,
    startToCloseTimeout: options.startToCloseTimeout ?? "1 minute"
  })
const child = (workflowId: string, options = {}) => ZWorkflow.newChildWorkflowStub(Scene, { workflowId, ...options })
const refused = new Refused({ at: new Date(5) })

/** How an Effect failed. */
const failure = <R>(effect: Effect.Effect<unknown, { _tag: string; reason?: string; cause?: unknown }, R>) =>
  Effect.match(effect, {
    onSuccess: () => "no failure",
    onFailure: (error) => {
      const timeout = ((error.cause as ActivityFailure | undefined)?.cause as TimeoutFailure | undefined)?.timeoutType
      return [error._tag, error.reason, timeout].filter(Boolean).join(" ")
    }
  })

const elapsed = <A, E, R>(effect: Effect.Effect<A, E, R>, unit: number) =>
  Effect.gen(function*() {
    const start = yield* Clock.currentTimeMillis
    yield* effect
    return Math.round((Date.now() - start) / unit)
  })

const scenes = (id: string, go: Effect.Effect<void>) => ({
  greet: Effect.succeed("hello"),
  refuse: Effect.fail(refused),
  wait: Effect.as(go, "went").pipe(Effect.onInterrupt(() => Effect.ignore(tools().note(`${id} cleaned up`)))),
  defect: Effect.sync(() => JSON.parse("null").length),
  parallel: Effect.all([tools().add(1, 2), tools().add(3, 4)], { concurrency: 2 }),
  local: ZWorkflow.newLocalActivityStub(Tools, { startToCloseTimeout: "1 minute", retry: quickly }).flaky(2),
  untyped: ZWorkflow.newUntypedActivityStub({ startToCloseTimeout: "1 minute" }).execute("add", 2, 3),
  declared: Effect.catchTag(tools().refuse(), "Refused", (error) => Effect.succeed(error.at.getTime())),
  retries: Effect.all([
    tools().flaky(3),
    Effect.catchTag(
      tools({ retry: { ...quickly, maximumAttempts: 2 } }).flaky(9),
      "Busy",
      (e) => Effect.succeed(e.attempt)
    ),
    Effect.catchTag(
      tools({ retry: { nonRetryableErrorTypes: ["Busy"] } }).flaky(9),
      "Busy",
      (e) => Effect.succeed(e.attempt)
    ),
    failure(tools({ retry: { ...quickly, maximumAttempts: 2 } }).crash())
  ]),
  timeouts: Effect.all([
    failure(tools({ startToCloseTimeout: "1 second", retry: once }).hang()),
    failure(tools({ heartbeatTimeout: "1 second", retry: once }).silent()),
    failure(tools({ scheduleToStartTimeout: "1 second", taskQueue: `${id}-nobody` }).hang())
  ], { concurrency: 3 }),
  checkpoint: tools().resume(),
  tenant: child(`${id}-child`).play("tenantInChild"),
  tenantInChild: tools().tenant(),
  later: tools().later(),
  tooLarge: failure(tools().note("x".repeat(3_000_000))),
  stopActivity: Effect.gen(function*() {
    const options = { heartbeatTimeout: "5 seconds", cancellationType: "WAIT_CANCELLATION_COMPLETED" } as const
    const fiber = yield* Effect.forkChild(tools(options).watch(id))
    yield* go
    yield* Fiber.interrupt(fiber)
    yield* tools().note(`${id} went on`)
  }),
  saga: ZSaga.run(Effect.gen(function*() {
    yield* ZSaga.make(tools().note(`${id} withdrew`), tools().note(`${id} refunded`))
    yield* ZSaga.make(tools().refuse(), tools().note(`${id} undid the deposit`))
  })),
  effectRetry: Effect.suspend(() => {
    let tries = 0
    const block = Effect.suspend(() => ++tries < 2 ? Effect.fail(refused) : Effect.succeed(tries))
    return Effect.retry(block, { times: 1, schedule: Schedule.spaced("10 millis") })
  }),
  children: Effect.all([
    child(`${id}-a`).play("greet"),
    ZWorkflow.newUntypedChildWorkflowStub("Scene", { workflowId: `${id}-b` }).run("greet"),
    failure(child(`${id}-c`).play("refuse")),
    failure(child(id).play("greet")),
    ZWorkflow.newChildWorkflowStub(Count, { workflowId: `${id}-d` }).count(1),
    Effect.gen(function*() {
      const started = yield* ZChildWorkflowStub.start(child(`${id}-e`).play("wait"))
      yield* child(`${id}-e`).go()
      return yield* started.result
    })
  ], { concurrency: 6 }),
  cancelChild: Effect.gen(function*() {
    const started = yield* ZChildWorkflowStub.start(child(`${id}-child`).play("wait"))
    yield* go
    yield* started.cancel
    return yield* failure(started.result)
  }),
  orphans: Effect.forEach(
    ["TERMINATE", "REQUEST_CANCEL", "ABANDON"],
    (policy) =>
      Effect.as(ZChildWorkflowStub.start(child(`${id}-${policy}`, { parentClosePolicy: policy }).play("wait")), 1)
  ),
  childDefect: failure(child(`${id}-child`).play("defect")),
  external: Effect.gen(function*() {
    yield* Effect.sleep("10 millis")
    yield* ZWorkflow.newExternalWorkflowStub(Scene, `${id}-signalled`).go()
    yield* ZExternalWorkflowStub.cancel(ZWorkflow.newExternalWorkflowStub(Scene, `${id}-cancelled`))
    return yield* failure(ZWorkflow.newExternalWorkflowStub(Scene, `${id}-missing`).go())
  }),
  metadata: Effect.gen(function*() {
    const given = yield* ZWorkflow.getMemo("owner", Schema.String)
    yield* ZWorkflow.upsertMemo({ step: 2 })
    yield* ZWorkflow.upsertSearchAttributes([Stage.of("done")])
    const info = yield* ZWorkflow.info
    return [Option.getOrNull(given), Option.getOrNull(Stage.get(info)), yield* ZWorkflow.version("change", -1, 2)]
  }),
  unknownAttribute: Effect.andThen(
    ZWorkflow.upsertSearchAttributes([{ key: { name: "Unregistered", type: "KEYWORD" }, value: "x" }]),
    go
  ),
  secondAttempt: Effect.flatMap(
    ZWorkflow.info,
    ({ attempt }) => attempt < 2 ? tools({ retry: once }).crash() : Effect.succeed(attempt)
  ),
  tenMinutes: Effect.map(Effect.timeoutOption(go, "10 minutes"), Option.isSome),
  month: elapsed(Effect.repeat(Effect.andThen(Effect.sleep("1 day"), tools().add(1, 1)), { times: 29 }), 86_400_000),
  backoff: elapsed(tools({ retry: { initialInterval: "1 hour", maximumInterval: "3 hours" } }).flaky(5), 3_600_000),
  slowActivity: elapsed(
    tools({ startToCloseTimeout: "1 day", heartbeatTimeout: "1 minute" }).hang().pipe(Effect.timeoutOption("2 hours")),
    3_600_000
  )
})

export type SceneName = keyof ReturnType<typeof scenes>

export const SceneImpl = ZWorkflow.implement(
  Scene,
  Effect.gen(function*() {
    const go = yield* Deferred.make<void>()
    const { workflowId } = yield* ZWorkflow.info
    return Scene.of({
      play: (name) =>
        Effect.map(
          scenes(workflowId, Deferred.await(go))[name as SceneName] as Effect.Effect<Schema.Json>,
          (v) => v ?? null
        ),
      go: () => Deferred.succeed(go, undefined),
      crash: () => Effect.die(new RangeError("the signal exploded")),
      explode: () => Effect.die(new RangeError("the handler exploded"))
    })
  })
)

export const EchoImpl = ZWorkflow.implement(Echo, { echo: (value) => tools().echo(value) })

export const CountImpl = ZWorkflow.implement(Count, {
  count: (n) =>
    n < 2
      ? ZWorkflow.newContinueAsNewStub(Count, n === 0 ? { memo: { from: n } } : {}).count(n + 1)
      : Effect.map(ZWorkflow.info, ({ firstExecutionRunId, memo, runId }) => ({
        n,
        from: Number(memo?.from ?? -1),
        continued: runId !== firstExecutionRunId
      }))
})

export const InboxImpl = ZWorkflow.implement(Inbox, (carried) =>
  Effect.sync(() => {
    const messages = [...carried]
    let closed = false
    const roll = ZWorkflow.rollOver({
      when: () => !closed && messages.length >= carried.length + 4,
      next: () => ZWorkflow.newContinueAsNewStub(Inbox).run(messages)
    })
    return Inbox.of({
      run: () => Effect.raceFirst(roll.whenDue, ZWorkflow.awaitUntil(() => closed)).pipe(Effect.map(() => messages)),
      post: (text) => Effect.sync(() => messages.push(text)),
      close: () => Effect.sync(() => closed = true),
      first: (fallback) => Effect.sync(() => messages[0] ?? fallback),
      all: () => Effect.sync(() => messages),
      broken: () => Effect.sleep("1 second"),
      add: {
        validate: (text) => text === "" ? Effect.fail(refused) : Effect.void,
        handle: (text) => Effect.suspend(() => tools().add(messages.push(text), 100))
      },
      never: () => Effect.never
    })
  }))
