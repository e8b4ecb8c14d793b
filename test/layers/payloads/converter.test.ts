import { Effect, Layer } from "effect"
import { fileURLToPath } from "node:url"
import { expect, test, vi } from "vitest"
import {
  ZPayloadCodec,
  ZWorker,
  ZWorkerFactory,
  type ZWorkerOptions,
  ZWorkflowBundle,
  ZWorkflowClient
} from "ztemporal"
import { ZTestWorkflowEnvironment, ZWorkflowReplayer } from "ztemporal/testing"
import { Temporal, unique } from "../../support/server.ts"
import { payloadConverter } from "./fixtures/converter.cjs"
import { Stamp, StampImpl } from "./fixtures/otherSdks.ts"

const workflows = new URL("./fixtures/otherSdks.ts", import.meta.url)
const file = new URL("./fixtures/converter.cjs", import.meta.url)
const Converter = ZPayloadCodec.layerConverter(payloadConverter, { file })
const Connected = Layer.provide(Layer.fresh(Temporal), [Converter, ZPayloadCodec.layerCompression()])
const date = new Date("2030-01-02T03:04:05.000Z")

const worker = (taskQueue: string, add = ZWorker.addWorkflows(workflows), options: ZWorkerOptions = {}) =>
  ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0, ...options }).pipe(
    add,
    ZWorker.addPlainActivities({ hello: async (name: string) => `Hello, ${name}` }),
    ZWorker.toLayer
  )

/** Runs an Effect workflow, and gives its id. */
const stamp = Effect.fnUntraced(function*(taskQueue: string) {
  const [client, workflowId] = [yield* ZWorkflowClient, unique("stamp")]
  expect(yield* client.newWorkflowStub(Stamp, { workflowId, taskQueue }).run(date)).toBe(`Hello, ${date.toISOString()}`)
  return workflowId
})

const plainAndEffect = Effect.fnUntraced(function*(taskQueue: string) {
  const { fetchHistory, sdk } = yield* ZWorkflowClient
  const execute = (type: string) =>
    Effect.promise(() => sdk.workflow.execute(type, { workflowId: unique(type), taskQueue, args: [date] }))
  expect(yield* execute("plainYear")).toEqual(new Set([2030]))
  expect(yield* execute("Stamp")).toBe(`Hello, ${date.toISOString()}`)
  const history = yield* fetchHistory(yield* stamp(taskQueue))
  const encodings = JSON.stringify(history).match(/(?<="encoding":")[^"]*/g)!.map(atob)
  expect(encodings).toEqual(Array(4).fill("json/team"))
  return history
})

test("a converter of one's own serves plain and Effect workflows, their activities, and a replay", async () => {
  const queue = unique("converter")
  const app = Layer.merge(worker(queue), ZWorkflowClient.layer).pipe(Layer.provide(Connected))
  const history = await Effect.runPromise(Effect.provide(plainAndEffect(queue), app))
  const replay = ZWorkflowReplayer.replayWorkflowExecutions(workflows, history)
  expect((await Effect.runPromise(Effect.provide(replay, Converter))).allErrors).toEqual([])
})

test("so does a plugin's", async () => {
  const payloadConverterPath = fileURLToPath(file)
  const configure = <O extends { dataConverter?: object }>(options: O): O => ({
    ...options,
    dataConverter: { ...options.dataConverter, payloadConverterPath }
  })
  const plugins = [{ name: "team", configureClient: configure, configureWorker: configure }]
  const queue = unique("converter")
  const app = Layer.merge(worker(queue, undefined, { plugins }), ZWorkflowClient.layerWith({ plugins }))
  await Effect.runPromise(Effect.provide(plainAndEffect(queue), Layer.provide(app, Temporal)))
})

test("a plugin's failure converter writes a workflow's failure", async () => {
  const configureWorker = <O extends { dataConverter?: object }>(options: O): O => ({
    ...options,
    dataConverter: { ...options.dataConverter, failureConverterPath: fileURLToPath(file) }
  })
  const taskQueue = unique("converter")
  const app = Layer.merge(
    worker(taskQueue, undefined, { plugins: [{ name: "team", configureWorker }] }),
    ZWorkflowClient.layer
  )
  const badInput = ZWorkflowClient.use((client) =>
    Effect.flip(client.newUntypedWorkflowStub("Stamp", { workflowId: unique("stamp"), taskQueue }).run(7))
  )
  expect((await Effect.runPromise(Effect.provide(badInput, Layer.provide(app, Temporal)))).message)
    .toContain("team: Invalid input")
})

test("a bundle that was built without it is refused at the start, and one with it works", async () => {
  const queue = unique("converter")
  const using = (options: ZWorkflowBundle.BundleOptions) =>
    Effect.flatMap(ZWorkflowBundle.build(workflows, options), (bundle) => {
      const app = Layer.merge(worker(queue, ZWorker.addWorkflowBundle(bundle)), ZWorkflowClient.layer)
      return Effect.provide(stamp(queue), Layer.provide(app, Connected))
    })
  await expect(Effect.runPromise(using({}))).rejects.toThrow("the bundle was built without it")
  await Effect.runPromise(using({ payloadConverterPath: file }))
})

test.each([[undefined], [[StampImpl]]])("the in-memory environment applies it too (%#)", async (imported) => {
  const app = Layer.provideMerge(worker("stamps"), ZTestWorkflowEnvironment.layerInMemory({ workflows: imported }))
  const fromPayload = vi.fn(payloadConverter.fromPayload)
  const Watched = ZPayloadCodec.layerConverter({ ...payloadConverter, fromPayload }, { file })
  await Effect.runPromise(Effect.provide(stamp("stamps"), Layer.provide(app, Watched)))
  const encodings = fromPayload.mock.calls.map(([{ metadata }]) => Buffer.from(metadata.encoding).toString())
  expect(new Set(encodings)).toEqual(new Set(["json/team"]))
})
