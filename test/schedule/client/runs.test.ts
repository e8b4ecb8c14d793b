import { DateTime, Effect, Layer, ManagedRuntime, Redacted } from "effect"
import { KeyValueStore } from "effect/persistence"
import { randomBytes } from "node:crypto"
import { afterAll, expect, it } from "vitest"
import {
  every,
  ZPayloadCodec,
  ZSchedule,
  ZScheduleAction,
  ZScheduleClient,
  type ZScheduleHandle,
  ZScheduleSpec,
  ZScheduleStartWorkflowStub,
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  ZWorkflowStub
} from "ztemporal"
import { eventually, Temporal, unique } from "../../support/server.ts"
import { Report, Tenant } from "../contracts.ts"
import { idleAction, input, quiet, rawDescribe, run } from "../support.ts"

const taskQueue = unique("reports")

const Worker = ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0 }).pipe(
  ZWorker.addWorkflows(new URL("../workflows.ts", import.meta.url)),
  ZWorker.toLayer
)

// Every payload here is encrypted, and a large one is kept outside the server.
const Codecs = Layer.mergeAll(
  ZPayloadCodec.layerEncryption({ keys: [{ id: "test", key: Redacted.make(randomBytes(32)) }] }),
  ZPayloadCodec.layerStorage({ threshold: 10_000 }).pipe(Layer.provide(KeyValueStore.layerMemory))
)

const app = ManagedRuntime.make(
  Layer.mergeAll(Worker, ZWorkflowClient.layer, ZScheduleClient.layer).pipe(
    Layer.provideMerge(Temporal.pipe(Layer.provide(Codecs)))
  )
)
afterAll(() => app.dispose())

const resultOfRun = Effect.fnUntraced(function*(handle: ZScheduleHandle, number: number) {
  const { info } = yield* eventually(handle.describe, ({ info }) => info.numActions >= number)
  const client = yield* ZWorkflowClient
  return yield* ZWorkflowStub.result(client.newWorkflowStub(Report, info.recentActions[number - 1]!.action.workflowId))
})

it("fires by itself, with typed arguments and the creator's context", () =>
  app.runPromise(Effect.gen(function*() {
    const client = yield* ZScheduleClient
    const stub = client.newScheduleStartWorkflowStub(Report, { workflowId: unique("report"), taskQueue })
    const schedule = ZSchedule.withAction(ZScheduleStartWorkflowStub.start(stub.report(input)))
      .withSpec(ZScheduleSpec.intervals(every("1 second")))
      .withState({ remainingActions: 1 })
    const handle = yield* client.createSchedule(unique("ticking"), schedule).pipe(
      ZWorkflowClient.withContext(Tenant, { id: 7n })
    )
    expect(yield* resultOfRun(handle, 1)).toBe(`${input.rows} rows since 2027 for 7`)
  })))

it("starts a workflow by name, and with other arguments after an update", () =>
  app.runPromise(Effect.gen(function*() {
    const client = yield* ZScheduleClient
    const action = (rows: string) =>
      client.newUntypedScheduleStartWorkflowStub("Report", { workflowId: unique("report"), taskQueue })
        .run({ since: "2030-06-01T00:00:00Z", rows })
    const handle = yield* client.createSchedule(unique("untyped"), quiet().withAction(yield* action("1")))
    yield* handle.trigger()
    expect(yield* resultOfRun(handle, 1)).toBe("1 rows since 2030 for nobody")
    yield* handle.update(({ schedule }) =>
      Effect.map(action("2"), (action) => schedule.withAction(action.withContext(Tenant, { id: 8n })))
    )
    yield* handle.trigger()
    expect(yield* resultOfRun(handle, 2)).toBe("2 rows since 2030 for 8")
  })))

it("backfills every time in the range, both ends included, in spite of jitter and the SKIP policy", () =>
  app.runPromise(Effect.gen(function*() {
    const schedule = ZSchedule.withAction(idleAction({ taskQueue }))
      .withSpec(ZScheduleSpec.intervals(every("1 hour")).withJitter("2 hours"))
      .withState({ paused: true })
    const handle = yield* (yield* ZScheduleClient).createSchedule(unique("backfill"), schedule)
    yield* handle.backfill({ startAt: "2020-01-01T01:00:00Z", endAt: "2020-01-01T12:00:00Z" })
    // This one waits behind the others, so once it has run, nothing more is to come.
    yield* handle.backfill({ startAt: "2020-01-01T20:00:00Z", endAt: "2020-01-01T20:00:00Z" })
    const hours = ({ info }: Effect.Success<typeof handle.describe>) =>
      info.recentActions.map(({ scheduledAt }) => DateTime.getPartUtc(scheduledAt, "hour"))
    const done = yield* eventually(handle.describe, (description) => hours(description).includes(20))
    expect(hours(done)).toEqual([4, 5, 6, 7, 8, 9, 10, 11, 12, 20])
    expect(done.info).toMatchObject({ numActions: 13, numActionsSkippedOverlap: 0 })
  })))

it("keeps secrets from the server, and whole through a restart and through an update by a client with no key", () =>
  app.runPromise(Effect.gen(function*() {
    const id = unique("secret")
    const memo = { small: "top secret", large: "top secret".repeat(5000) }
    const action = idleAction({ taskQueue, memo, staticSummary: "top secret" }).withContext(Tenant, { id: 4242424242n })
    const start = Effect.scoped(Layer.build(ZSchedule.toLayer(id, quiet().withAction(action), { memo })))
    yield* start
    yield* start
    const handle = (yield* ZScheduleClient).getHandle(id)
    expect((yield* handle.describe).info.lastUpdatedAt).toBeUndefined()

    const stored = JSON.stringify(
      yield* rawDescribe(id).pipe(Effect.map(({ memo, schedule }) => [memo, schedule])),
      (key, value) => key === "data" ? Buffer.from(value, "base64").toString("latin1") : value
    )
    expect(stored).toContain(btoa("binary/encrypted"))
    expect(stored).not.toMatch(new RegExp(`top secret|4242424242|${input.rows}`))
    // The large value is there twice. Only the schedule's own memo has to stay on the server.
    expect((yield* rawDescribe(id)).schedule!.action!.startWorkflow!.memo!.fields!["large"]!.data!.length).toBeLessThan(
      1000
    )

    yield* Effect.promise(() =>
      run(
        ZScheduleClient.use((keyless) =>
          keyless.getHandle(id).update(({ schedule }) => schedule.withPolicy({ overlap: "BUFFER_ONE" }))
        )
      )
    )
    const description = yield* handle.describe
    expect(description.schedule.policy.overlap).toBe("BUFFER_ONE")
    expect([description.memo, description.schedule.action.options]).toEqual([memo, action.options])
    expect(yield* ZScheduleAction.getArguments(description.schedule.action, Report)).toEqual([input])
    yield* handle.trigger()
    expect(yield* resultOfRun(handle, 1)).toContain("for 4242424242")
  })))

it.concurrent.each(
  [
    ["SKIP", ["RUNNING"]],
    ["BUFFER_ONE", ["RUNNING"]],
    ["TERMINATE_OTHER", ["TERMINATED", "RUNNING"]],
    ["ALLOW_ALL", ["RUNNING", "RUNNING"]]
  ] as const
)(
  "with the overlap policy %s, a second action leaves the runs %j",
  (overlapPolicy, expected) =>
    app.runPromise(Effect.gen(function*() {
      const client = yield* ZWorkflowClient
      const schedule = quiet().withSpec(ZScheduleSpec.intervals(every("1 hour"))).withState({ paused: true })
      const handle = yield* (yield* ZScheduleClient).createSchedule(unique("overlap"), schedule)
      const at = (time: string) => handle.backfill({ startAt: time, endAt: time, overlapPolicy })
      const info = Effect.map(rawDescribe(handle.id), ({ info }) => info!)
      yield* at("2020-01-01T01:00:00Z")
      yield* eventually(info, ({ actionCount }) => Number(actionCount) === 1)
      yield* at("2020-01-01T02:00:00Z")
      const { recentActions } = yield* eventually(
        info,
        ({ actionCount, bufferSize, overlapSkipped }) =>
          Number({ SKIP: overlapSkipped, BUFFER_ONE: bufferSize }[overlapPolicy] ?? Number(actionCount) - 1) === 1
      )
      const runs = yield* Effect.forEach(
        recentActions!,
        ({ startWorkflowResult }) =>
          ZWorkflowStub.describe(client.newWorkflowStub(Report, startWorkflowResult!.workflowId!))
      )
      expect(runs.map(({ status }) => status.name)).toEqual(expected)
    }))
)
