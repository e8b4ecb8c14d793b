import type { ClientOptions } from "@temporalio/client"
import { ApplicationFailure, RawValue } from "@temporalio/common"
import { MockActivityEnvironment } from "@temporalio/testing"
import { type ActivityInterceptorsFactory, Worker } from "@temporalio/worker"
import { Effect, Layer, Schema } from "effect"
import { fileURLToPath } from "node:url"
import { expect, test } from "vitest"
import {
  activityInterface,
  activityMethod,
  workflowInterface,
  workflowMethod,
  ZActivity,
  ZScheduleAction,
  ZScheduleClient,
  ZScheduleStartWorkflowStub,
  ZWorker,
  ZWorkflowServiceStubs
} from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { testApp } from "../../support/app.ts"
import { unique } from "../../support/server.ts"
import { Stamp, Typed } from "./fixtures/otherSdks.ts"

const id = "3544790567247868102"
const workflows = new URL("./fixtures/otherSdks.ts", import.meta.url)

/** JSON as Go or Java would write it. */
const raw = (json: string) =>
  RawValue.fromPayload({ metadata: { encoding: Buffer.from("json/plain") }, data: Buffer.from(json) })

const Doubling = Typed.toLayer({ double: (id) => Effect.succeed(String(id * 2n)) })

const app = testApp((worker) =>
  worker.pipe(
    ZWorker.addWorkflows(workflows),
    ZWorker.addActivityImplementationLayer(Doubling),
    ZWorker.addPlainActivities({
      reverse: async (bytes: Uint8Array) => bytes.toReversed(),
      hello: async (name = "world") => `Hello, ${name}`,
      keys: async (patch: object) => `keys: ${Object.keys(patch).length}`,
      nextId: async () => raw(id),
      typeOf: async (value: unknown) => typeof value,
      lookUp: async () => Promise.reject(ApplicationFailure.nonRetryable("gone", "Gone", raw(`{"id":${id}}`)))
    })
  )
)

const start = (type: string, ...args: Array<unknown>) =>
  app.client().sdk.workflow.start(type, { workflowId: unique(type), taskQueue: app.taskQueue, args })

const replayErrors = async (
  ...histories: Parameters<typeof ZWorkflowReplayer.replayWorkflowExecutions>[1] & Array<unknown>
) => (await Effect.runPromise(ZWorkflowReplayer.replayWorkflowExecutions(workflows, histories))).allErrors

test("a workflow takes a plain client's bytes and int64, and talks to plain activities in their terms", async () => {
  const run = await start("Relay", Uint8Array.of(1, 2, 3), raw(`{"id":${id}}`))
  expect(await run.result()).toEqual([id, "3,2,1", "Hello, world", "keys: 0", id])
})

test("signals and declared errors are read too, and runs from before and after replay", async () => {
  const run = await start("Inbox")
  await run.signal("bytes", Uint8Array.of(7))
  await run.signal("id", raw(id))
  await run.signal("note", undefined)
  await run.signal("close")
  expect(await run.result()).toEqual(["7", id, "undefined", id])
  const released = fileURLToPath(new URL("./histories/inbox.json", import.meta.url))
  expect([await replayErrors(released), await replayErrors(await run.fetchHistory())]).toEqual([[], []])
})

test("a query reads an int64 and leaves no mark, and an update reads it too", async () => {
  const run = await start("Ledger")
  expect(await run.query("peek", raw(id))).toBe(id)
  expect(await run.executeUpdate("post", { args: [raw(id)] })).toBe(id)
  await run.terminate()
  expect(await replayErrors(await run.fetchHistory())).toEqual([])
})

test("activities and clients read an int64 exactly where a Schema asks, and plain code gets its number", async () => {
  const execute = async (type: string, ...args: Array<unknown>) => {
    const options = { id: unique(type), taskQueue: app.taskQueue, startToCloseTimeout: "1m", args } as const
    return [await app.client().sdk.activity.execute(type, options), options.id] as const
  }
  expect((await execute("double", raw(id)))[0]).toBe("7089581134495736204")
  expect((await execute("typeOf", raw(id)))[0]).toBe("number")
  const [rounded, activityId] = await execute("nextId")
  expect(rounded).toBe(Number(id))
  const handle = app.client().getActivityHandle(activityMethod({ success: Schema.BigInt }), activityId)
  expect(await Effect.runPromise(handle.result)).toBe(BigInt(id))
})

test("the SDK's own calls and a memo give an Effect workflow a primitive", async () => {
  const options = { workflowId: unique("mixed"), taskQueue: app.taskQueue, memo: { id: raw(id) } }
  expect(await app.client().sdk.workflow.execute("Mixed", options)).toEqual(["number", "number"])
})

test("a schedule's payloads are written and read by a plugin's converter", () =>
  app.run(function*() {
    const payloadConverterPath = fileURLToPath(new URL("./fixtures/converter.cjs", import.meta.url))
    const plugins = [{
      name: "team",
      configureClient: (options: ClientOptions) => ({
        ...options,
        dataConverter: { ...options.dataConverter, payloadConverterPath }
      })
    }]
    const schedules = yield* Effect.provide(ZScheduleClient, ZScheduleClient.layerWith({ plugins }))
    const [scheduleId, date] = [unique("stamps"), new Date(0)]
    const stub = schedules.newScheduleStartWorkflowStub(Stamp, { workflowId: scheduleId, taskQueue: app.taskQueue })
    const action = ZScheduleStartWorkflowStub.start(stub.run(date))
    const handle = yield* schedules.createSchedule(scheduleId, { action, spec: { cronExpressions: ["0 0 29 2 *"] } })
    const { options: { namespace }, workflowService } = app.client().sdk
    const stored = yield* Effect.promise(() => workflowService.describeSchedule({ namespace, scheduleId }))
    const { schedule } = yield* Effect.ensuring(handle.describe, Effect.orDie(handle.delete))
    const [payload] = stored.schedule!.action!.startWorkflow!.input!.payloads!
    expect(Buffer.from(payload!.metadata!.encoding!).toString()).toBe("json/team")
    expect(yield* ZScheduleAction.getArguments(schedule.action, Stamp)).toEqual([date])
  }))

test("a result that was undefined is still a cron workflow's last result", async () => {
  const { workflow } = app.client().sdk
  const options = { workflowId: unique("again"), taskQueue: app.taskQueue, cronSchedule: "@every 1s" }
  const { firstExecutionRunId, workflowId } = await workflow.start("Again", options)
  const resultOf = (runId: string) => workflow.getHandle(workflowId, runId, { followRuns: false }).result()
  const { newExecutionRunId } = await resultOf(firstExecutionRunId).catch((continued) => continued)
  await resultOf(newExecutionRunId).catch(() => {})
  const { events } = await workflow.getHandle(workflowId, newExecutionRunId).fetchHistory()
  await workflow.getHandle(workflowId).terminate()
  const [result] = events!.at(-1)!.workflowExecutionCompletedEventAttributes!.result!.payloads!
  expect(Buffer.from(result!.data!).toString()).toBe(`"again"`)
})

test("a schedule's int64 is read exactly, and a rounded one is refused", () =>
  app.run(function*() {
    const [scheduleId, schedules] = [unique("ids"), yield* Effect.provide(ZScheduleClient, ZScheduleClient.layer)]
    const action = { type: "startWorkflow", workflowType: "Ids", taskQueue: app.taskQueue, args: [raw(id)] } as const
    yield* Effect.promise(() => app.client().sdk.schedule.create({ scheduleId, spec: {}, action }))
    const handle = schedules.getHandle(scheduleId)
    const { schedule } = yield* Effect.ensuring(handle.describe, Effect.orDie(handle.delete))
    const Ids = workflowInterface("Ids", { run: workflowMethod({ input: Schema.BigInt }) })
    expect(yield* ZScheduleAction.getArguments(schedule.action, Ids)).toEqual([BigInt(id)])

    const { double } = ZActivity.toSdkActivities(yield* Layer.build(Doubling))
    const call = (value: number) => new MockActivityEnvironment().run(double, value)
    yield* Effect.promise(() => expect(call(21)).resolves.toBe("42"))
    yield* Effect.promise(() => expect(call(Number(id))).rejects.toThrow("Invalid input"))
  }))

test("toSdkActivities reads an int64 on a plain worker, whose interceptors see a number", () =>
  app.run(function*() {
    const Ids = activityInterface("Ids", {
      join: activityMethod({
        args: [Schema.BigInt, Schema.BigInt, Schema.Array(Schema.BigInt)],
        success: Schema.String
      })
    })
    const activities = ZActivity.toSdkActivities(
      yield* Layer.build(Ids.toLayer({ join: (...ids) => Effect.succeed(ids.join()) }))
    )
    const [connection, taskQueue] = [yield* (yield* ZWorkflowServiceStubs).nativeConnection, unique("plain")]
    const seen: Array<unknown> = []
    const watching: ActivityInterceptorsFactory = () => ({
      inbound: { execute: (input, next) => (seen.push(...input.args), next(input)) }
    })
    const ids = [id, "3544790567247868103", "3544790567247868104"] as const
    const options = { id: taskQueue, taskQueue, startToCloseTimeout: "1m" } as const
    const joined = yield* Effect.promise(async () => {
      const worker = await Worker.create({ connection, taskQueue, activities, interceptors: { activity: [watching] } })
      const args = [raw(ids[0]), raw(ids[1]), raw(`[${ids[2]}]`)]
      return worker.runUntil(app.client().sdk.activity.execute("join", { ...options, args }))
    })
    expect([joined, seen]).toStrictEqual([ids.join(), [Number(id), Number(id), [Number(id)]]])
  }))
