import { Cause, Effect, Exit, Layer, Logger, type Scope } from "effect"
import { TestClock } from "effect/testing"
import { setTimeout } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { ZScheduleClient, ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { type TestServices, ZTestWorkflowEnvironment as Environment } from "ztemporal/testing"
import { eventually, unique } from "../support/server.ts"
import { Scene, Tools } from "./scenarios/contracts.ts"
import { tools, workerLayer } from "./scenarios/support.ts"
import * as Workflows from "./scenarios/workflows.ts"

const taskQueue = "kit"
const Worker = workerLayer(taskQueue)

const scene = (options = {}) =>
  Effect.map(
    ZWorkflowClient,
    (client) => client.newWorkflowStub(Scene, { taskQueue, workflowId: unique("run"), ...options })
  )

const run = <A>(
  worker: Layer.Layer<never, unknown, TestServices>,
  environment: Layer.Layer<TestServices, unknown>,
  body: () => Effect.fn.Return<A, unknown, TestServices | Scope.Scope>
) =>
  Effect.scoped(Effect.gen(body)).pipe(
    Effect.provide(worker.pipe(Layer.provideMerge(environment), Layer.provideMerge(Logger.layer([])))),
    Effect.runPromise
  )

const textOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.exit(effect), (exit) => Exit.isFailure(exit) ? Cause.pretty(exit.cause) : "it succeeded")

it.each([
  ["in memory", Environment.layerInMemory()],
  ["on the time-skipping server", Environment.layer],
  ["on a dev server of its own", Environment.layerDevServer()]
])("swaps a worker's activities for those that are provided, %s", (_, environment) => {
  const Fake = Tools.toLayer({ ...tools, add: (a, b) => Effect.succeed(a * b) })
  return run(Layer.provide(Worker, Fake), environment, function*() {
    expect(yield* (yield* scene()).play("parallel")).toEqual([2, 12])
  })
})

it("lets a task retry when told not to fail on a defect", () =>
  run(Worker, Environment.layerWith({ failOnDefect: false }), function*() {
    const stub = yield* scene()
    yield* ZWorkflowStub.start(stub.play("defect"))
    yield* eventually(Environment.getDiagnostics, (text) => text.includes("WorkflowTaskFailed"))
    expect(yield* ZWorkflowStub.describe(stub)).toMatchObject({ status: { name: "RUNNING" } })
  }))

describe("in memory", () => {
  it("fails a test whose workflow had a defect that no call saw", async () => {
    const test = run(Worker, Environment.layerInMemory(), function*() {
      yield* ZWorkflowStub.start((yield* scene()).play("defect"))
      yield* TestClock.adjust(0)
    })
    await expect(test).rejects.toMatchObject({ _tag: "WorkflowDefectError" })
  })

  it("runs on the test's own TestClock", () =>
    run(Worker, Layer.provide(Environment.layerInMemory(), TestClock.layer()), function*() {
      yield* TestClock.setTime(Date.UTC(2030, 0))
      const stub = yield* scene()
      yield* ZWorkflowStub.start(stub.play("tenMinutes"))
      yield* TestClock.adjust("599 seconds")
      expect(yield* ZWorkflowStub.describe(stub)).toMatchObject({
        status: { name: "RUNNING" },
        startTime: new Date(Date.UTC(2030, 0))
      })
      yield* TestClock.adjust("1 second")
      expect(yield* ZWorkflowStub.describe(stub)).toMatchObject({ status: { name: "COMPLETED" } })
    }))

  it("skips time past an activity that only waits", () =>
    run(Worker, Environment.layerInMemory(), function*() {
      expect(yield* (yield* scene()).play("slowActivity")).toBe(2)
    }))

  it("holds the clock for an activity that does real work", () => {
    const Slow = Tools.toLayer({ ...tools, add: (a, b) => Effect.promise(() => setTimeout(30, a + b)) })
    return run(Layer.provide(Worker, Slow), Environment.layerInMemory(), function*() {
      expect(yield* (yield* scene()).play("parallel")).toEqual([3, 7])
      expect(yield* Environment.currentTimeMillis).toBe(0)
    })
  })

  it("takes workflows from the test, with no worker that names them", () => {
    const activitiesOnly = ZWorkerFactory.newWorker(taskQueue).pipe(
      ZWorker.addActivityImplementationLayer(Tools.toLayer(tools)),
      ZWorker.toLayer
    )
    return run(activitiesOnly, Environment.layerInMemory({ workflows: [Workflows] }), function*() {
      expect(yield* (yield* scene()).play("parallel")).toEqual([3, 7])
    })
  })

  it("says what needs a server", () =>
    run(Worker, Environment.layerInMemory(), function*() {
      const client = yield* ZWorkflowClient
      const attempts: Array<Effect.Effect<unknown, unknown, TestServices>> = [
        client.fetchHistory("any"),
        client.countExecutions(),
        ZWorkflowStub.start((yield* scene({ cronSchedule: "* * * * *" })).play("greet")),
        Effect.provide(ZScheduleClient.use((schedules) => schedules.getHandle("any").describe), ZScheduleClient.layer)
      ]
      for (const attempt of attempts) expect(yield* textOf(attempt)).toContain("Test this on a server")
    }))
})
