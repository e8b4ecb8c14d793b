import { Effect, Layer, Logger, ManagedRuntime, Schema } from "effect"
import { afterAll, expect, test } from "vitest"
import {
  activityInterface,
  workflowInterface,
  workflowMethod,
  ZActivity,
  ZSchedule,
  ZScheduleClient,
  ZScheduleSpec,
  ZScheduleStartWorkflowStub,
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  ZWorkflowOptions
} from "ztemporal"
import { Temporal, unique } from "../support/server.ts"
import { Far, Near, Where } from "./fixtures/queuesContracts.ts"

const workerOn = (taskQueue: string) =>
  ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0 }).pipe(
    ZWorker.addWorkflows(new URL("./fixtures/queues.ts", import.meta.url)),
    ZWorker.addActivityImplementationLayer(
      Where.toLayer({ where: () => Effect.map(ZActivity.info, (info) => info.taskQueue) })
    ),
    ZWorker.toLayer
  )

const runtime = ManagedRuntime.make(
  Layer.mergeAll(workerOn(Near.taskQueue), workerOn(Far.taskQueue), ZWorkflowClient.layer, ZScheduleClient.layer).pipe(
    Layer.provideMerge(Temporal),
    Layer.provide(Logger.layer([]))
  )
)
afterAll(() => runtime.dispose())

const play = (scene: string, taskQueue?: string) =>
  runtime.runPromise(
    ZWorkflowClient.use((client) => client.newWorkflowStub(Near, { workflowId: unique(scene), taskQueue }).run(scene))
  )

test.concurrent.each([
  ["here", "queues-near"],
  ["activity", "queues-far"],
  ["activityWithOption", "queues-near"],
  ["activityByName", "queues-near"],
  ["activityWithDefault", "queues-far"],
  ["nextRun", "queues-far"],
  ["child", "queues-far"],
  ["childWithOption", "queues-near"]
])("%s runs on %s", async (scene, queue) => expect(await play(scene)).toBe(queue))

test.concurrent("a client's option wins over the contract, in later runs too", async () =>
  expect(await play("nextRunOfItself", "queues-far")).toBe("queues-far"))

test.concurrent("a chain and a standalone activity need no queue", () =>
  runtime.runPromise(Effect.gen(function*() {
    const client = yield* ZWorkflowClient
    expect(yield* client.newWorkflowStub(Far, ZWorkflowOptions.withWorkflowId(unique("far"))).run()).toBe("queues-far")
    const activities = client.newActivityStub(Where, { id: unique("where"), startToCloseTimeout: "1 minute" })
    expect(yield* activities.where()).toBe("queues-far")
  })))

test.concurrent("a schedule takes one call", () =>
  runtime.runPromise(Effect.gen(function*() {
    const id = unique("schedule")
    const spec = ZScheduleSpec.daily("03:00")
    const declared = ZSchedule.declare(id, Near, { spec, args: ["here"], state: { paused: true }, memo: { a: 1 } })
    yield* Effect.scoped(Layer.build(declared))
    const { schedule } = yield* (yield* ZScheduleClient).getHandle(id).describe
    expect(schedule).toMatchObject({
      state: { paused: true },
      action: { arguments: ["here"], options: { workflowId: id, taskQueue: "queues-near", memo: { a: 1 } } }
    })
    const inParts = ZScheduleStartWorkflowStub.start(ZScheduleStartWorkflowStub.make(Far, { workflowId: id }).run())
    expect(inParts.options.taskQueue).toBe("queues-far")
  })))

test("a queue must be a name, and come from the contract or the options", () => {
  expect(() => activityInterface("Blank", {}, { taskQueue: " " })).toThrow(`The taskQueue of Blank must be a name`)
  // @ts-expect-error
  expect(() => activityInterface("Typo", {}, { queue: "a" })).toThrow(`with no "queue"`)
  const Anywhere = workflowInterface("Anywhere", { run: workflowMethod({ input: Schema.String }) })
  const Maybe = workflowInterface("Maybe", { run: workflowMethod() }, { taskQueue: process.env.QUEUE })
  const spec = ZScheduleSpec.daily("03:00")
  void ((client: ZWorkflowClient["Service"]) => [
    // @ts-expect-error
    client.newWorkflowStub(Anywhere, { workflowId: "a" }),
    // @ts-expect-error
    client.newWorkflowStub(Maybe, { workflowId: "a" }),
    // @ts-expect-error
    client.newActivityStub(Where, { id: "no timeout" }),
    // @ts-expect-error
    ZSchedule.declare("a", Anywhere, { spec, args: ["no queue"] }),
    // @ts-expect-error
    ZSchedule.declare("no arguments", Near, { spec }),
    ZSchedule.declare("a", Far, { spec })
  ])
})
