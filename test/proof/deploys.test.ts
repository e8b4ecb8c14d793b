import { Client, Connection, type WorkflowHandle } from "@temporalio/client"
import { defaultPayloadConverter, type Payload, RawValue } from "@temporalio/common"
import { Effect, Layer, Logger, Redacted } from "effect"
import { afterAll, beforeAll, describe, expect, test } from "vitest"
import { ZPayloadCodec, ZWorker, ZWorkerFactory, ZWorkflowBundle, ZWorkflowServiceStubs } from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { address, eventually, unique } from "../support/server.ts"
import { Notes, Refused } from "./deploys/tally.ts"

const versions = ["before", "bigAmount", "newField", "anyAmount", "renamedSignal", "textAmount"] as const
type Version = typeof versions[number]

const bundles = {} as Record<Version, ZWorkflowBundle.ZWorkflowBundle>
let connection: Connection
beforeAll(async () => {
  connection = await Connection.connect({ address: address() })
  for (const name of versions) {
    bundles[name] = await Effect.runPromise(ZWorkflowBundle.build(new URL(`./deploys/${name}.ts`, import.meta.url)))
  }
})
afterAll(() => connection.close())

const yaml: Payload = { metadata: { encoding: Buffer.from("text/yaml") }, data: Buffer.from("amount: 100") }
const readsYaml = ZPayloadCodec.layer([{
  encode: async (payloads) => payloads,
  decode: async (payloads) =>
    payloads.map((payload) =>
      Buffer.from(payload.metadata!.encoding!).toString() === "text/yaml"
        ? defaultPayloadConverter.toPayload({ amount: 100, name: "a", bonus: 100 })
        : payload
    )
}])

const encryption = ZPayloadCodec.layerEncryption({ keys: [{ id: "k", key: Redacted.make(new Uint8Array(32)) }] })

const until = <A>(read: () => Promise<A>, holds: (value: A) => boolean = Boolean) =>
  Effect.runPromise(eventually(Effect.promise(read), holds))

const replay = (version: Version, history: ZWorkflowReplayer.HistorySource, codecs = Layer.empty) =>
  Effect.runPromise(Effect.provide(ZWorkflowReplayer.replayWorkflowExecutions(bundles[version], history), codecs))

/** A task queue, whose workers come and go. */
const fleet = () => {
  const taskQueue = unique("deploys")
  const logs: Array<string> = []
  const logger = Logger.layer([Logger.make(({ message }) => logs.push([message].flat().join(" ")))])
  const sender = (headers = {}) =>
    new Client({ connection, interceptors: { workflow: [{ signal: (input, next) => next({ ...input, headers }) }] } })
  return {
    logs,
    taskQueue,
    start: (input: unknown = { name: "a" }) =>
      sender().workflow.start("Tally", {
        taskQueue,
        workflowId: unique("tally"),
        args: [input],
        workflowTaskTimeout: "5s"
      }),
    withContext: (run: WorkflowHandle, payload: Payload) =>
      sender({ "ztemporal-context": payload }).workflow.getHandle(run.workflowId),
    /** Runs a worker, which replays each run for each task, for as long as `body` takes. */
    deploy: <A>(version: Version, body: () => Promise<A>, codecs = Layer.empty, options = {}) =>
      Effect.promise(body).pipe(
        Effect.provide(
          ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0, maxCachedWorkflows: 0 }).pipe(
            ZWorker.addWorkflowBundle(bundles[version]),
            ZWorker.addActivityImplementationLayer(
              Notes.toLayer({
                note: (text) => text ? Effect.void : Effect.fail(new Refused({ amount: 100 })),
                fetch: () => Effect.succeed({ amount: 100 })
              })
            ),
            ZWorker.toLayer,
            Layer.provide(ZWorkflowServiceStubs.layer({ address: address(), ...options })),
            Layer.provide([codecs, logger])
          )
        ),
        Effect.runPromise
      )
  }
}

const eventsOf = async (run: WorkflowHandle) => (await run.fetchHistory()).events!

/** Waits until every event has had its workflow task. */
const settled = (run: WorkflowHandle) =>
  until(() => run.describe(), ({ raw }) => !raw.pendingWorkflowTask && !raw.pendingActivities?.length)

const taskFailure = async (run: WorkflowHandle) =>
  (await until(async () => (await eventsOf(run)).find((event) => event.workflowTaskFailedEventAttributes)))!
    .workflowTaskFailedEventAttributes!.failure!.message

const finish = async (run: WorkflowHandle) => (await run.signal("finish"), run.result())

describe.concurrent("what a run accepted, and the new code cannot read", () => {
  const bonus = defaultPayloadConverter.toPayload({ bonus: 100 })
  test.each<
    [string, Version, (run: WorkflowHandle, all: ReturnType<typeof fleet>) => Promise<unknown>, string, RegExp]
  >([
    ["a signal", "bigAmount", (run) => run.signal("add", { amount: 100 }), "WorkflowExecutionSignaled", /\["amount"\]/],
    [
      "an update",
      "bigAmount",
      (run) => run.executeUpdate("addNow", { args: [{ amount: 100 }] }),
      "WorkflowExecutionUpdateAccepted",
      /\["amount"\]/
    ],
    ["the input", "newField", (run) => run.signal("add", { amount: 100 }), "WorkflowExecutionStarted", /\["plan"\]/],
    [
      "a signal's old name",
      "renamedSignal",
      (run) => run.signal("add", { amount: 100 }),
      "WorkflowExecutionSignaled",
      /no such signal/
    ],
    [
      "a context value",
      "bigAmount",
      (run, { withContext }) => withContext(run, bonus).signal("claim"),
      "WorkflowTaskStarted",
      /context value "bonus"/
    ],
    ["a declared error", "bigAmount", (run) => run.signal("try"), "WorkflowTaskStarted", /error "Refused".*"amount"/s],
    [
      "an error under Effect.exit",
      "bigAmount",
      (run) => run.signal("attempt", "error"),
      "WorkflowTaskStarted",
      /"Refused"/
    ],
    [
      "a result under Effect.exit",
      "bigAmount",
      (run) => run.signal("attempt", "result"),
      "WorkflowTaskStarted",
      /"fetch"/
    ]
  ])("%s fails the replay and the task, and a rollback rescues the run", async (_, next, send, eventType, problem) => {
    const all = fleet()
    const run = await all.start()
    await all.deploy("before", () => settled(run).then(() => send(run, all)).then(() => settled(run)))
    const history = await run.fetchHistory()
    expect(history.events!.filter((event) => event.markerRecordedEventAttributes)).toEqual([])
    expect((await replay(next, history)).allErrors).toMatchObject([
      { workflowId: run.workflowId, eventType, message: expect.stringMatching(problem) }
    ])
    await run.signal("finish")
    expect(await all.deploy(next, () => taskFailure(run))).toMatch(problem)
    expect(await all.deploy("before", () => run.result())).toBe(100)
  })

  test("a replay also reads the input and the signals that no worker has seen yet", async () => {
    const { deploy, start } = fleet()
    const run = await start()
    expect((await replay("newField", await run.fetchHistory())).allErrors).toMatchObject([{ eventId: 1 }])
    await deploy("before", () => settled(run))
    await run.signal("add", { amount: 100 })
    await run.signal("try")
    const history = await run.fetchHistory()
    expect(await replay("before", history)).toEqual({ replayed: 1, allErrors: [], hadAnyError: false })
    expect((await replay("bigAmount", history)).warnings).toEqual([expect.stringContaining("at event 5, ")])
    await run.terminate()
  })

  test("the input that a run passed on to its next fails the task", async () => {
    const [here, there] = [fleet(), fleet()]
    const run = await here.start()
    await run.signal("move", there.taskQueue)
    await here.deploy("before", () => until(() => run.describe(), ({ taskQueue }) => taskQueue === there.taskQueue))
    expect(await there.deploy("newField", () => taskFailure(run))).toMatch(/its input.*\["plan"\]/s)
    expect(await there.deploy("before", () => finish(run))).toBe(0)
  })

  test.each<[Version, RegExp]>([
    ["before", /cannot read a signal "add" from the last run.*\["amount"\]/s],
    ["renamedSignal", /handed over a signal "add", which the contract now lacks/]
  ])("so does a signal that it handed over, under %s", async (next, problem) => {
    const { deploy, logs, start } = fleet()
    const run = await start()
    await run.signal("roll")
    await run.signal("add", { amount: "100" })
    await deploy("bigAmount", () => taskFailure(run))
    await deploy(next, () => until(async () => problem.test(logs.join("\n"))))
    expect(await deploy("anyAmount", () => finish(run))).toBe(100)
    expect((await replay(next, await run.fetchHistory())).allErrors)
      .toMatchObject([{ message: expect.stringMatching(problem) }])
  })
})

describe.concurrent("what is new and cannot be read", () => {
  test("a bad signal is dropped, and stays so under a Schema that would take it", async () => {
    const { deploy, start, withContext } = fleet()
    const run = await start()
    await run.signal("add", { amount: "7" })
    await deploy("before", async () => {
      await settled(run)
      await run.signal("add", { amount: "7" })
      await run.signal("unheard")
      await withContext(run, defaultPayloadConverter.toPayload({ bonus: "none" })).signal("add", { amount: 1 })
      await expect(run.executeUpdate("unheard", { args: [RawValue.fromPayload(yaml)] })).rejects.toThrow("failed")
      await settled(run)
    })
    expect(await deploy("anyAmount", () => finish(run))).toBe(1)
    expect(await replay("before", await run.fetchHistory())).toEqual({ replayed: 1, allErrors: [], hadAnyError: false })
  })

  test("a result that does not decode can be caught, and that replays", async () => {
    const { deploy, start } = fleet()
    const run = await start()
    await run.signal("attempt", "result")
    expect(await deploy("textAmount", () => settled(run).then(() => finish(run)))).toBe(0)
    expect((await replay("textAmount", await run.fetchHistory())).allErrors).toEqual([])
  })

  test("a patch replays after more drops than the SDK lists in a search attribute", async () => {
    const { deploy, start } = fleet()
    const run = await start()
    for (let sent = 0; sent < 70; sent++) await run.signal(sent % 2 ? "add" : "unheard", { amount: true })
    await run.signal("patch")
    await deploy("before", () => settled(run))
    await run.terminate()
    expect((await replay("before", await run.fetchHistory())).allErrors).toEqual([])
  })

  test.each<[string, (all: ReturnType<typeof fleet>) => Promise<WorkflowHandle>, number]>([
    ["a start", ({ start }) => start(RawValue.fromPayload(yaml)), 0],
    [
      "a signal",
      ({ start }) => start().then((run) => run.signal("add", RawValue.fromPayload(yaml)).then(() => run)),
      100
    ],
    ["a header", (all) => all.start().then((run) => all.withContext(run, yaml).signal("claim").then(() => run)), 100]
  ])("%s in an unknown encoding waits for a worker with the codec", async (_, send, total) => {
    const all = fleet()
    const run = await send(all)
    expect(await all.deploy("before", () => taskFailure(run))).toMatch(/text\/yaml.*layerDiscard/)
    expect(await all.deploy("before", () => finish(run), readsYaml)).toBe(total)
  })

  test("an operator can discard a payload in one run, and later workers need not", async () => {
    const { deploy, start } = fleet()
    const [run, other] = [await start(), await start()]
    for (const each of [run, other]) await each.signal("add", RawValue.fromPayload(yaml))
    const discard = ZPayloadCodec.layerDiscard({ encodings: ["text/yaml"], workflowIds: [run.workflowId] })
    await deploy("before", () => Promise.all([settled(run), taskFailure(other)]), discard)
    await other.terminate()
    expect(await deploy("before", () => finish(run))).toBe(0)
  })

  test.each<[string, ZPayloadCodec.DiscardOptions]>([
    ["its key's id", { keyIds: ["lost"] }],
    ["a predicate", { where: ({ data }) => data?.length === 77 }]
  ])("a payload whose key is lost is discarded by %s, and no other is", async (_, options) => {
    const { deploy, start } = fleet()
    const run = await start()
    const metadata = { "encoding": Buffer.from("binary/encrypted"), "encryption-key-id": Buffer.from("lost") }
    await run.signal("add", RawValue.fromPayload({ metadata, data: Buffer.alloc(77) }))
    await run.signal("add", { amount: 1 })
    const codecs = Layer.merge(encryption, ZPayloadCodec.layerDiscard(options))
    await deploy("before", () => settled(run), codecs)
    const history = await run.fetchHistory()
    expect((await replay("before", history, codecs)).allErrors).toEqual([])
    const dataConverter = await Effect.runPromise(Effect.provide(ZPayloadCodec.dataConverter, encryption))
    const withKey = new Client({ connection, dataConverter }).workflow.getHandle(run.workflowId)
    expect(await deploy("before", () => finish(withKey), codecs)).toBe(1)
  })

  test("a worker's limit under the server's refuses a workflow's call, and another worker replays that", async () => {
    const { deploy, start } = fleet()
    const run = await start()
    const send = () => run.executeUpdate("send", { args: [1500] })
    expect(await deploy("before", send, Layer.empty, { payloadSizeLimit: 1000 })).toContain("over the limit of 1000")
    expect(await deploy("before", send)).toBe("sent")
    expect(await deploy("before", () => finish(run), Layer.empty, { payloadSizeLimit: 1000 })).toBe(0)
  })
})

test("with encryption, the replay and the worker's log still say what cannot be read", async () => {
  const { deploy, logs, start } = fleet()
  const run = await start()
  await run.signal("add", { amount: 100 })
  await deploy("before", () => settled(run), encryption)
  expect((await replay("bigAmount", await run.fetchHistory(), encryption)).allErrors[0]?.message).toContain(
    `["amount"]`
  )
  await run.signal("finish")
  expect(await deploy("bigAmount", () => taskFailure(run), encryption)).toBe("Encoded failure")
  expect(logs.join("\n")).toMatch(/Failing workflow task: This worker cannot read signal 1/)
  await run.terminate()
})

describe("histories of the release", () => {
  const stored = (name: string) => new URL(`./deploys/histories/${name}`, import.meta.url)

  test("replay, with a warning for each payload that was dropped", async () => {
    const { allErrors, replayed, warnings } = await replay("before", stored(""))
    expect([allErrors, replayed]).toEqual([[], 4])
    expect(warnings!.map((text) => /at event \d+, (\w+)/.exec(text)?.[1])).toEqual([
      ...Array(3).fill("WorkflowExecutionSignaled"),
      "WorkflowExecutionUpdateAccepted"
    ])
  })

  test("are held to their input, and a signal that no longer decodes is reported", async () => {
    expect((await replay("newField", stored("open.json"))).allErrors).toMatchObject([{ eventId: 1 }])
    expect(ZWorkflowReplayer.report(await replay("bigAmount", stored("open.json"))))
      .toMatch(/may break at event \d+, WorkflowExecutionSignaled.*\["amount"\].*1 warning to read/s)
  })
})
