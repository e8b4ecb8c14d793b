import { Client, Connection, type WorkflowHandle } from "@temporalio/client"
import { type Payload, RawValue } from "@temporalio/common"
import { Effect } from "effect"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { ZWorker, ZWorkflowStub } from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { testApp } from "../support/app.ts"
import { address, eventually, unique } from "../support/server.ts"
import { Labels, type Part, Target } from "./payloads/workflows.ts"

const raw = (encoding: string | undefined, data: string | Uint8Array) => {
  const payload: Payload = { metadata: encoding ? { encoding: Buffer.from(encoding) } : {}, data: Buffer.from(data) }
  return RawValue.fromPayload(payload)
}
const nested = (levels: number) => `${`{"label":"","inner":`.repeat(levels - 1)}{"label":""}${"}".repeat(levels - 1)}`
const good = { label: "abc" }

const unreadable: Array<[string, Array<unknown>, RegExp]> = [
  ["JSON that is cut short", [raw("json/plain", `{"label":`)], /cannot be read.*JSON/],
  ["bytes that are not text", [raw("json/plain", new Uint8Array([0xff, 0xfe, 0x80]))], /cannot be read/],
  ["no bytes", [raw("json/plain", "")], /cannot be read/],
  ["no encoding", [raw(undefined, `{"label":"abc"}`)], /names no encoding/],
  ["257 levels", [raw("json/plain", nested(257))], /limit is 256 levels/],
  ["50,000 levels", [raw("json/plain", nested(50_000))], /limit is 256 levels/]
]
const bad: typeof unreadable = [
  ["a wrong type", [{ label: 7 }], /label/],
  ["null", [null], /Expected/],
  ["no argument", [], /missing/],
  ["binary data", [new Uint8Array([1, 2, 3])], /Expected|Missing/],
  ["a huge value of a wrong type", [{ label: ["x".repeat(1_500_000)] }], /Expected/],
  ...unreadable
]

const workflows = new URL("./payloads/workflows.ts", import.meta.url)
const app = testApp((worker) =>
  worker.pipe(
    ZWorker.addWorkflows(workflows),
    ZWorker.addActivityImplementationLayer(Labels.toLayer({ label: (part) => Effect.succeed(part.label.length) })),
    ZWorker.addPlainActivities({ garbage: async () => raw("json/plain", "{") })
  )
)

let plain: Client
beforeAll(async () => void (plain = new Client({ connection: await Connection.connect({ address: address() }) })))
afterAll(() => plain.connection.close())

const start = (args: Array<unknown>, options = {}, type = "Target") =>
  plain.workflow.start(type, { taskQueue: app.taskQueue, workflowId: unique("target"), args, ...options })
const activity = (args: Array<unknown>) =>
  plain.activity.execute("label", { taskQueue: app.taskQueue, id: unique("label"), startToCloseTimeout: "1m", args })
const update = (run: WorkflowHandle, name: string, args: Array<unknown>) =>
  run.executeUpdate(name, { args: args as [unknown] })
const errorOf = (promise: Promise<unknown>) => promise.then(() => expect.unreachable("It succeeded"), (error) => error)
const taskFailure = (run: WorkflowHandle) => Effect.runPromise(app.taskFailure(run.workflowId))

const expectRefusal = (failure: Error, problem: RegExp) => {
  expect(failure).toMatchObject({ type: "InvalidInput", nonRetryable: true })
  expect(failure.message).toMatch(problem)
  expect(failure.message.length).toBeLessThan(2500)
}

const expectDropped = async (run: WorkflowHandle, cases: typeof bad) => {
  const warnings = await Effect.runPromise(eventually(
    Effect.sync(() =>
      app.logs.filter((log) => log.annotations.workflowId === run.workflowId && log.message.startsWith("Dropped"))
    ),
    (found) => found.length >= cases.length
  ))
  expect(warnings).toMatchObject(
    cases.map(([, , problem]) => ({ level: "Warn", message: expect.stringMatching(problem) }))
  )
}

const finish = async (run: WorkflowHandle) => {
  await run.signal("finish")
  const result = await run.result()
  const { events } = await run.fetchHistory()
  expect(events!.filter((event) => event.workflowTaskFailedEventAttributes)).toEqual([])
  return result
}

describe.each(bad)("%s", (_, args, problem) => {
  it("fails a run at once", async () => {
    const run = await start(args, { retry: { maximumAttempts: 5 } })
    expectRefusal((await errorOf(run.result())).cause, problem)
    expect((await run.describe()).runId).toBe(run.firstExecutionRunId)
  })

  it("fails an activity at once, though its retries have no limit", async () => {
    expectRefusal((await errorOf(activity(args))).cause, problem)
  })
})

it("drops bad signals, refuses bad queries and updates, goes on, and replays", async () => {
  const run = await start([good])
  for (const [, args, problem] of bad) {
    await run.signal("put", ...args)
    const { message } = await errorOf(run.query("measure", ...args))
    expect(message).toMatch(/^Invalid input for query "measure"/)
    expect(message).toMatch(problem)
    expectRefusal((await errorOf(update(run, "add", args))).cause, problem)
  }
  await run.signal("put", { label: "abcde" })
  expect(await run.query("measure", good)).toBe(3)
  expect(await finish(run)).toEqual([3, 5])
  await expectDropped(run, bad)
  await Effect.runPromise(ZWorkflowReplayer.replayWorkflowExecution(workflows, await run.fetchHistory()))
})

it("keeps what cannot be read from catch-all handlers", async () => {
  const run = await start([good])
  for (const [, args, problem] of unreadable) {
    await run.signal("unheard", ...args)
    const { cause } = await errorOf(update(run, "mirror", args))
    expectRefusal(cause, problem)
    expect(cause.message).toMatch(/^Invalid input for update "mirror"/)
  }
  expect(await update(run, "mirror", [1, "two"])).toEqual([1, "two"])
  expect(await finish(run)).toEqual([3])
  await expectDropped(run, unreadable)
})

it("starts a run whose first signal and memo cannot be read", async () => {
  const garbage = raw("json/plain", "{")
  const run = await plain.workflow.signalWithStart("Target", {
    taskQueue: app.taskQueue,
    workflowId: unique("target"),
    args: [good],
    memo: { note: garbage },
    signal: "put",
    signalArgs: [garbage]
  })
  expect(await finish(run)).toEqual([3])
})

it("takes values at the limits, and ignores extra arguments", async () => {
  const deep = JSON.parse(nested(256))
  const large = { label: "x".repeat(2_000_000) }
  const run = await start([deep, "extra"])
  await run.signal("put", large)
  expect(await run.query("measure", deep)).toBe(0)
  expect(await update(run, "add", [deep])).toBe(3)
  expect(await activity([deep])).toBe(0)
  expect(await finish(run)).toEqual([0, 2_000_000, 0])
})

it("leaves a run as it was when the server refuses a value for its size", async () => {
  const huge = { label: "x".repeat(2_200_000) }
  const run = await start([good])
  for (const send of [() => start([huge]), () => run.signal("put", huge), () => run.query("measure", huge)]) {
    const error = await errorOf(send())
    expect(`${error.message} ${error.cause?.message}`).toMatch(/exceeds.*limit/i)
  }
  expect(await finish(run)).toEqual([3])
})

// The server lets it in, and the SDK cannot answer: both an acceptance and a refusal repeat the request.
it("goes on once the server has given up on an update over the size limit", async () => {
  const run = await start([good], { workflowTaskTimeout: "3s" })
  await errorOf(update(run, "add", [{ label: "x".repeat(2_200_000) }]))
  await run.signal("finish")
  expect(await run.result()).toEqual([3])
})

it("tells a typed client of too deep a value before sending it", () =>
  app.run(function*() {
    const deep: Part = JSON.parse(nested(257))
    const error = yield* Effect.flip(ZWorkflowStub.start(app.stub(Target)[0].run(deep)))
    expect(error).toMatchObject({ _tag: "PayloadError", message: expect.stringContaining("256 levels") })
  }))

it("fails only the task for an encrypted payload, which a worker with the codec could read", async () => {
  const run = await start([good])
  await run.signal("put", raw("binary/encrypted", "secret"))
  expect((await taskFailure(run)).message).toMatch(/binary\/encrypted.*ZPayloadCodec/)
  await run.terminate()
})

it("retries an activity, and refuses a query or an update, for an encoding that another worker may know", async () => {
  const [args, id] = [[raw("text/yaml", "label: abc")], unique("label")]
  const options = { taskQueue: app.taskQueue, id, args, retry: { maximumAttempts: 2, initialInterval: 1 } }
  const { cause } = await errorOf(plain.activity.execute("label", { ...options, startToCloseTimeout: "1m" }))
  expect(cause).toMatchObject({ nonRetryable: false, message: expect.stringMatching(/text\/yaml.*ZPayloadCodec/) })
  const run = await start([good])
  expect((await errorOf(run.query("measure", ...args))).message).toContain("text/yaml")
  expectRefusal((await errorOf(update(run, "add", args))).cause, /text\/yaml/)
  expect(await finish(run)).toEqual([3])
})

it("fails only the task for a result that cannot be read", async () => {
  const run = await start([], {}, "Caller")
  expect((await taskFailure(run)).message).toMatch(/JSON/)
  await run.terminate()
})
