import * as Sdk from "@temporalio/activity"
import { Worker } from "@temporalio/worker"
import { Duration, Effect, Exit, Layer, Redacted, Schema, Scope } from "effect"
import { KeyValueStore } from "effect/persistence"
import { randomBytes } from "node:crypto"
import { describe, expect, it } from "vitest"
import {
  ZActivity,
  ZPayloadCodec,
  ZStandaloneActivityStub,
  ZWorker,
  ZWorkerFactory,
  type ZWorkerOptions,
  ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import { long, Refused } from "../support/scenes.ts"
import { address, eventually, unique } from "../support/server.ts"
import { stage } from "../support/stage.ts"
import { Expected, Habits } from "./fixtures/habits.ts"

class Unnamed extends Error {}
class Narrower extends TypeError {}
class Renamed extends Error {
  override name = "Alias"
}
const errors = { Unnamed, Narrower, Renamed }

const HabitsLayer = Habits.toLayer({
  fail: (name) => Effect.die(new errors[name as "Unnamed"]("no")),
  expected: (code) => Effect.fail(new Refused({ code })),
  hoard: Effect.fnUntraced(function*() {
    yield* (yield* ZActivity.checkpoint(Schema.String)).save(randomBytes(150_000).toString("hex"))
    yield* ZActivity.heartbeat
    return yield* Effect.never
  }),
  linger: Effect.fnUntraced(function*() {
    yield* app.write(`stopping: ${yield* ZActivity.isWorkerShuttingDown}`)
    yield* ZActivity.workerShutdown
    // Long enough for a worker that is forced at once to have been given up.
    yield* Effect.sleep(200)
    return `stopping: ${yield* ZActivity.isWorkerShuttingDown}`
  })
})

const workflows = new URL("./fixtures/habits.ts", import.meta.url)
const app: ReturnType<typeof stage> = stage(workflows, ZWorker.addActivityImplementationLayer(HabitsLayer))

const habits = (options: object = {}) =>
  app.client().newActivityStub(Habits, { ...long, id: unique("habit"), taskQueue: app.taskQueue, ...options })

/** Starts a worker, and gives what stops it. */
const startWorker = Effect.fnUntraced(function*<E, R>(worker: ZWorker.ZWorker<E, R>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  yield* Layer.buildWithScope(ZWorker.toLayer(worker), scope)
  return Scope.close(scope, Exit.void)
})

const habitsWorker = (taskQueue: string, options: ZWorkerOptions) =>
  ZWorkerFactory.newWorker(taskQueue, options).pipe(ZWorker.addActivityImplementationLayer(HabitsLayer))

/** Waits until the server has taken so many heartbeats of an activity, and gives its description. */
const heartbeats = Effect.fnUntraced(function*(id: string, count: number) {
  const times = new Set<number>()
  return yield* eventually(app.client().getActivityHandle(Habits.methods.hoard, id).describe, (activity) => {
    if (activity.lastHeartbeatTime !== undefined) times.add(activity.lastHeartbeatTime.getTime())
    return times.size >= count
  })
})

describe.concurrent("an error's type", () => {
  it.each([
    ["Unnamed", "Unnamed", "Unnamed", 1],
    ["Unnamed", "Other", "Unnamed", 2],
    ["Narrower", "Narrower", "Narrower", 1],
    ["Narrower", "TypeError", "TypeError", 1],
    ["Renamed", "Renamed", "Renamed", 1],
    ["Renamed", "Alias", "Alias", 1],
    ["Renamed", "Other", "Alias", 2]
  ])("of a %s, when %s is not to be retried, is %s", (name, listed, type, attempt) =>
    app.run(function*() {
      const retry = { nonRetryableErrorTypes: [listed], maximumAttempts: 2, initialInterval: 1 }
      const handle = yield* ZStandaloneActivityStub.start(habits({ retry }).fail(name))
      expect(yield* Effect.flip(handle.result)).toMatchObject({ cause: { type } })
      expect(yield* handle.describe).toMatchObject({ attempt })
    }))

  it("is benign on the wire, if the contract says so", () =>
    app.run(function*() {
      const categoryOf = Effect.fnUntraced(function*(code: number) {
        const id = unique("habit")
        expect(yield* Effect.flip(habits({ id }).expected(code))).toEqual(new Refused({ code }))
        const failure = yield* Effect.promise(() => app.client().sdk.activity.getHandle(id).result().catch((e) => e))
        return failure.cause.category
      })
      expect([yield* categoryOf(404), yield* categoryOf(500)]).toEqual(["BENIGN", undefined])
      const [stub, id] = app.stub(Expected)
      yield* Effect.flip(stub.run())
      expect((yield* app.events(id)).at(-1)!.workflowExecutionFailedEventAttributes!.failure!.applicationFailureInfo)
        .toMatchObject({ category: 1 })
    }))
})

describe.concurrent("automatic heartbeats", () => {
  it("keep the details of the SDK's own, sent before or in ZActivity.run, on a plain worker", () =>
    app.run(function*() {
      const taskQueue = unique("plain")
      const activities = {
        fail: async (when: string) => {
          if (when === "before") Sdk.heartbeat(7)
          if (when === "in") await ZActivity.run(Effect.andThen(Effect.sync(() => Sdk.heartbeat(7)), Effect.never))
          // Each is shorter than the time between two heartbeats.
          for (;;) await ZActivity.run(Effect.sleep(50))
        }
      }
      const connection = yield* (yield* ZWorkflowServiceStubs).nativeConnection
      const worker = yield* Effect.promise(() =>
        Worker.create({ connection, taskQueue, activities, maxHeartbeatThrottleInterval: 200 })
      )
      const running = worker.run()
      yield* Effect.addFinalizer(() => Effect.promise(() => (worker.shutdown(), running)))
      yield* Effect.forEach(
        ["before", "in"],
        Effect.fnUntraced(function*(when) {
          const id = unique("habit")
          yield* ZStandaloneActivityStub.start(habits({ id, taskQueue }).fail(when))
          yield* heartbeats(id, 3)
          const { info } = yield* Effect.promise(() =>
            app.client().sdk.workflowService.describeActivityExecution({
              namespace: "default",
              activityId: id,
              includeHeartbeatDetails: true
            })
          )
          expect(String(info!.heartbeatDetails?.payloads?.[0]?.data)).toBe("7")
        }),
        { concurrency: 2 }
      )
    }))

  it("store a large, encrypted checkpoint once", () =>
    app.run(function*() {
      const [id, taskQueue] = [unique("habit"), unique("stored")]
      const store = yield* Layer.build(KeyValueStore.layerMemory)
      const keys = [{ id: "key", key: Redacted.make(randomBytes(32).toString("base64")) }]
      const connection = yield* Layer.build(
        ZWorkflowServiceStubs.layer({ address: address() }).pipe(
          Layer.provide([ZPayloadCodec.layerStorage(), ZPayloadCodec.layerEncryption({ keys })])
        )
      ).pipe(Effect.provide(store))
      yield* startWorker(habitsWorker(taskQueue, { maxHeartbeatThrottleInterval: 200, shutdownGraceTime: 0 }))
        .pipe(Effect.provide(connection))
      yield* ZStandaloneActivityStub.start(habits({ id, taskQueue }).hoard())
      const times = new Set<string>()
      const described = Effect.promise(() =>
        app.client().sdk.workflowService.describeActivityExecution({ namespace: "default", activityId: id })
      )
      yield* eventually(described, ({ info }) => times.add(JSON.stringify(info?.lastHeartbeatTime)).size > 4)
      expect(yield* Effect.provide(KeyValueStore.KeyValueStore.use(({ size }) => size), store)).toBe(1)
    }))
})

describe.concurrent("at shutdown", () => {
  it.each([Duration.infinity, Duration.days(30)])(
    "an activity is told, and is not forced when shutdownForceTime is %s",
    (time) =>
      app.run(function*() {
        const [id, taskQueue] = [unique("habit"), unique("lingering")]
        const stop = yield* startWorker(habitsWorker(taskQueue, { shutdownGraceTime: time, shutdownForceTime: time }))
        const handle = yield* ZStandaloneActivityStub.start(habits({ id, taskQueue }).linger())
        yield* app.written(id, "stopping: false")
        yield* stop
        expect(yield* handle.result).toBe("stopping: true")
      })
  )

  it("an activity in a session is told while the session still has its grace time", () =>
    app.run(function*() {
      const taskQueue = unique("host")
      const stop = yield* startWorker(
        habitsWorker(taskQueue, { shutdownGraceTime: "1 hour" }).pipe(
          ZWorker.addWorkflows(workflows),
          ZWorker.enableSessions()
        )
      )
      const { id, result } = yield* app.start("inSession", undefined, { taskQueue })
      yield* app.written(id, "stopping: false")
      yield* stop
      expect(yield* result).toBe("stopping: true")
    }))

  it.each(["effect", "plain"])(
    "a local %s activity is interrupted, and the next worker runs it",
    (name) =>
      app.run(function*() {
        const taskQueue = unique("local")
        const steps: Array<string> = []
        const worker = (activities: Record<string, () => Promise<unknown>>) =>
          startWorker(
            ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 100 })
              .pipe(ZWorker.addWorkflows(workflows), ZWorker.addPlainActivities(activities))
          )
        const noted = async (work: () => Promise<unknown>) => {
          steps.push("started")
          await work().finally(() => steps.push(`shutdown: ${Sdk.cancellationDetails()?.workerShutdown}`))
        }
        const stop = yield* worker({
          effect: () => noted(() => ZActivity.run(Effect.never)),
          plain: () => noted(() => Sdk.sleep("1 hour"))
        })
        const { id, stub } = yield* app.start("local", [name, { maximumAttempts: name === "plain" ? 1 : 10 }], {
          taskQueue
        })
        yield* eventually(Effect.succeed(steps), () => steps.length > 0)
        yield* stop
        expect(steps).toEqual(["started", "shutdown: true"])
        yield* worker({ [name]: async () => "done" })
        expect(yield* ZWorkflowStub.result(stub)).toEqual({ succeeded: "done" })
        expect((yield* app.taskFailure(id)).message).toContain("shut down during a local activity")
      })
  )
})

it("a plain activity may answer at once, and fails with the fix if it gives an Effect", () =>
  app.run(function*() {
    const taskQueue = unique("plain")
    const activities = { now: () => 7, effect: () => Effect.succeed(7), later: async () => Effect.succeed(7) }
    yield* startWorker(ZWorkerFactory.newWorker(taskQueue).pipe(ZWorker.addPlainActivities(activities)))
    const options = { taskQueue, startToCloseTimeout: "1m", retry: { maximumAttempts: 1 } }
    const answers = yield* Effect.forEach(
      Object.keys(activities),
      (name) =>
        Effect.promise(() =>
          app.client().sdk.activity.execute(name, { ...options, id: unique(name) }).catch(({ cause }) => cause.message)
        )
    )
    expect(answers).toEqual([7, ...Array(2).fill(expect.stringContaining("ZActivity.run"))])
  }))
