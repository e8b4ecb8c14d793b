import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { defaultPayloadConverter } from "@temporalio/common"
import proto from "@temporalio/proto"
import { Cause, ConfigProvider, Context, Effect, Layer, Logger, Option, Redacted, Schema, Tracer } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { KeyValueStore } from "effect/persistence"
import { execFile, spawn } from "node:child_process"
import { randomBytes, subtle } from "node:crypto"
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:http"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { inspect, promisify } from "node:util"
import protobuf from "protobufjs"
import { afterAll, expect, test } from "vitest"
import {
  queryMethod,
  workflowInterface,
  workflowMethod,
  ZPayloadCodec,
  ZSchedule,
  ZScheduleClient,
  ZScheduleSpec,
  ZScheduleStartWorkflowStub,
  ZStandaloneActivityStub,
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import { address, eventually, unique } from "../../support/server.ts"
import {
  Broken,
  Counter,
  Echo,
  Elsewhere,
  Everything,
  Noise,
  Pay,
  Refused,
  Relay,
  Steps,
  Tenant,
  Twice
} from "./fixtures/workflows.ts"

const folder = mkdtempSync(join(tmpdir(), "ztemporal-payloads-"))
afterAll(() => rmSync(folder, { recursive: true }))

const noise = (length) => randomBytes(length).toString("base64").slice(0, length)
const [oldKey, newKey] = ["old", "new"].map((id) => ({ id, key: Redacted.make(randomBytes(32).toString("base64")) }))
const encryption = (...keys) => ZPayloadCodec.layerEncryption({ keys })
const storage = (directory) =>
  ZPayloadCodec.layerStorage().pipe(
    Layer.provide(KeyValueStore.layerFileSystem(directory)),
    Layer.provide(NodeServices.layer)
  )
const exec = (command, ...args) =>
  Effect.promise(async () => (await promisify(execFile)(command, args, { maxBuffer: 1e8 })).stdout)

const activities = Steps.toLayer({
  echo: (input) =>
    Effect.map(Tenant.get, Option.match({ onNone: () => input, onSome: (tenant) => `${input} ${tenant}` })),
  refuse: (why) => Effect.fail(new Refused({ why })),
  crash: (message) => Effect.die(new Error(message, { cause: new Error("secret-cause") })),
  noise: (length) => Effect.sync(() => noise(length))
})

const connection = (codecs) => Layer.provide(ZWorkflowServiceStubs.layer({ address: address() }), codecs)
const clientWith = (codecs) =>
  Effect.map(
    Layer.build(Layer.provide(Layer.fresh(ZWorkflowClient.layer), connection(codecs))),
    Context.get(ZWorkflowClient)
  )

const app = Effect.fnUntraced(function*(codecs) {
  const taskQueue = unique("payloads")
  const context = yield* ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0 }).pipe(
    ZWorker.addWorkflows(new URL("./fixtures/workflows.ts", import.meta.url)),
    ZWorker.addActivityImplementationLayer(activities),
    ZWorker.toLayer,
    Layer.merge([ZWorkflowClient.layer, ZScheduleClient.layer]),
    Layer.provide(connection(codecs)),
    Layer.fresh,
    Layer.build
  )
  const client = Context.get(context, ZWorkflowClient)
  const stub = (contract, options) => {
    const workflowId = unique(contract.name)
    return [client.newWorkflowStub(contract, { workflowId, taskQueue, ...options }), workflowId]
  }
  return { client, schedules: Context.get(context, ZScheduleClient), stub, taskQueue }
})

/** A history as the server keeps it. */
const stored = (client, workflowId) =>
  Effect.promise(async () => {
    const { history } = await client.sdk.workflowService.getWorkflowExecutionHistory({
      namespace: "default",
      execution: { workflowId }
    })
    return Buffer.from(proto.temporal.api.history.v1.History.encode(history).finish()).toString("latin1")
  })

const run = (body, around = (effect) => effect) =>
  Effect.gen(body).pipe(around, Effect.scoped, Effect.provide(Logger.layer([])), Effect.runPromise)

const throughEverything = Effect.fnUntraced(function*(codecs) {
  const { client, schedules, stub, taskQueue } = yield* app(codecs)
  const [everything, id] = stub(Everything, { memo: { note: "secret-memo" }, staticSummary: "secret-summary" })
  yield* ZWorkflowStub.start(everything.run("secret-input"))
  expect(yield* everything.seen()).toBe("secret-tenant")
  expect((yield* Effect.flip(everything.change("secret-update"))).why).toBe("secret-update")
  yield* everything.finish("secret-signal")
  const { message } = yield* Effect.flip(ZWorkflowStub.result(everything))
  expect(message).toContain("secret-input secret-tenant secret-signal")

  const [broken, brokenId] = stub(Broken)
  yield* ZWorkflowStub.start(broken.run("secret-defect"))
  yield* eventually(
    client.fetchHistory(brokenId),
    ({ events }) => events.some((event) => event.workflowTaskFailedEventAttributes)
  )
  yield* ZWorkflowStub.terminate(broken)

  const scheduleId = unique("schedule")
  const action = ZScheduleStartWorkflowStub.start(
    ZScheduleStartWorkflowStub.make(Echo, { workflowId: scheduleId, taskQueue }).run("secret-scheduled")
  )
  const handle = yield* schedules.createSchedule(
    scheduleId,
    ZSchedule.withAction(action).withSpec(ZScheduleSpec.cronExpressions("0 0 29 2 *")),
    { triggerImmediately: true }
  )
  const { info } = yield* eventually(
    Effect.promise(() => client.sdk.schedule.getHandle(scheduleId).describe()),
    ({ info }) => info.recentActions.length > 0
  )
  yield* handle.delete
  const scheduled = info.recentActions[0].action.workflow.workflowId
  expect(yield* ZWorkflowStub.result(client.newWorkflowStub(Echo, scheduled))).toContain("secret-scheduled")
  return (yield* Effect.forEach([id, `${id}-child`, brokenId, scheduled], (id) => stored(client, id))).join()
}, ZWorkflowClient.withContext(Tenant, "secret-tenant"))

test("with encryption no input, result, header, memo, error message or stack is in history; without it, all are", () =>
  run(function*() {
    const telltales =
      /secret-(input|tenant|memo|summary|update|signal|cause|defect|scheduled)|payloads\.test\.ts|fixtures.workflows\.ts/g
    expect(new Set((yield* throughEverything(Layer.empty)).match(telltales)).size).toBe(11)
    expect((yield* throughEverything(encryption(newKey))).match(telltales)).toBeNull()
  }))

test("with encryption, what a run hands to its next in a header is not in the clear either", () =>
  run(function*() {
    const handedOver = Effect.fnUntraced(function*(codecs) {
      const { client, stub } = yield* app(codecs)
      const [relay, id] = stub(Relay)
      yield* ZWorkflowStub.start(relay.run(1))
      yield* relay.ask("secret-answer")
      yield* relay.leave()
      yield* relay.finish("secret-signal")
      expect(yield* ZWorkflowStub.result(relay)).toBe("secret-signal in run 2")
      const { events: [started] } = yield* client.fetchHistory(id)
      const header = started.workflowExecutionStartedEventAttributes.header.fields["ztemporal-handover"]
      return [Buffer.from(header.metadata.encoding).toString(), (yield* stored(client, id)).match(/secret-answer/)?.[0]]
    })
    expect(yield* handedOver(Layer.empty)).toEqual(["json/plain", "secret-answer"])
    expect(yield* handedOver(encryption(newKey))).toEqual(["binary/encrypted", undefined])
  }))

test("encodeFailures passes an error's message through codecs of one's own", () =>
  run(function*() {
    const reverse = async (payloads) =>
      payloads.map(({ data, metadata }) => ({ metadata, data: Buffer.from(data ?? []).reverse() }))
    for (const encodeFailures of [false, true]) {
      const { client, stub } = yield* app(
        ZPayloadCodec.layer([{ encode: reverse, decode: reverse }], { encodeFailures })
      )
      const [everything, id] = stub(Everything)
      yield* ZWorkflowStub.signalWithStart(everything.run("input"), everything.finish("secret-word"))
      expect((yield* Effect.flip(ZWorkflowStub.result(everything))).message).toContain("secret-word")
      expect((yield* stored(client, id)).includes("secret-word")).toBe(!encodeFailures)
    }
  }))

test("a codec that binds payloads to their serialization context gets it for headers too", () =>
  run(function*() {
    const idOf = (context) => `${context?.type} ${context?.namespace} ${context?.activityId ?? context?.workflowId}`
    const bound = ZPayloadCodec.layer([{
      encode: async (payloads, context) =>
        payloads.map(({ data, metadata }) => ({ data, metadata: { ...metadata, to: Buffer.from(idOf(context)) } })),
      decode: async (payloads, context) =>
        payloads.map(({ data, metadata: { to, ...metadata } }) => {
          if (Buffer.from(to).toString() !== idOf(context)) throw new Error(`Not for ${idOf(context)}`)
          return { data, metadata }
        })
    }])
    const { client, stub, taskQueue } = yield* app(bound)
    const [everything] = stub(Everything)
    yield* ZWorkflowStub.signalWithStart(everything.run("input"), everything.finish("word"))
    expect((yield* Effect.flip(ZWorkflowStub.result(everything))).message).toContain("input acme word")
    const [open] = stub(Everything)
    yield* ZWorkflowStub.start(open.run("input"))
    expect(yield* open.seen()).toBe("acme")
    expect((yield* Effect.flip(open.change("no"))).why).toBe("no")
    yield* open.finish("word")
    expect((yield* Effect.flip(ZWorkflowStub.result(open))).message).toContain("input acme word")
    const [joined] = stub(Everything, { workflowIdConflictPolicy: "FAIL" })
    expect((yield* Effect.flip(ZWorkflowStub.updateWithStart(joined.run("input"), joined.change("no")))).why).toBe("no")
    yield* joined.finish("word")
    expect((yield* Effect.flip(ZWorkflowStub.result(joined))).message).toContain("input acme word")
    const alone = client.newActivityStub(Steps, { id: unique("echo"), taskQueue, startToCloseTimeout: "1 minute" })
    expect(yield* ZStandaloneActivityStub.execute(alone.echo("input"))).toBe("input acme")
  }, ZWorkflowClient.withContext(Tenant, "acme")))

test("with encryption, a failed query keeps its reason, and the worker logs the rest", () =>
  run(function*() {
    const logs = []
    const logger = Logger.layer([Logger.make(({ message }) => logs.push(String(message)))])
    const { client, stub } = yield* Effect.provide(app(encryption(newKey)), logger)
    const [counter, id] = stub(Counter)
    yield* ZWorkflowStub.start(counter.run())
    const other = client.newWorkflowStub(
      workflowInterface("Counter", {
        run: workflowMethod(),
        times: queryMethod({ input: Schema.String, success: Schema.Int }),
        unheard: queryMethod({ success: Schema.Int })
      }),
      id
    )
    expect(yield* Effect.flip(other.unheard())).toMatchObject({ reason: "NotRegistered" })
    expect(yield* Effect.flip(other.times("two")))
      .toMatchObject({ reason: "InvalidInput", message: expect.not.stringContaining("Expected number") })
    expect(logs).toContainEqual(expect.stringMatching(/^A query failed: Invalid input.*Expected number/))
    yield* ZWorkflowStub.terminate(counter)
  }))

test("with encryption, a Python worker's stock tracing interceptor joins the trace", () =>
  run(
    function*() {
      const queue = unique("python")
      const script = join(import.meta.dirname, "fixtures/traced.py")
      yield* Effect.acquireRelease(
        Effect.sync(() => spawn("python3", [script, address(), queue, newKey.id, Redacted.value(newKey.key)])),
        (python) => Effect.sync(() => python.kill())
      )
      const { client, stub } = yield* app(encryption(newKey))
      const { traceId } = yield* Effect.currentSpan
      expect(yield* stub(Elsewhere)[0].run(queue)).toBe(`hello ${traceId}`)
      const options = {
        id: queue,
        taskQueue: queue,
        startToCloseTimeout: "1 minute",
        retry: { maximumAttempts: 1 }
      } as const
      expect(yield* client.newActivityStub(Steps, options).echo("hello")).toBe(`hello ${traceId}`)
    },
    (body) =>
      body.pipe(
        Effect.withSpan("test"),
        Effect.withTracer(Tracer.make({ span: (options) => new Tracer.NativeSpan(options) }))
      )
  ))

test("after a rotation, old and unencrypted runs can be read; a missing or wrong key is named", () =>
  run(function*() {
    const { client, stub, taskQueue } = yield* app(encryption(oldKey, newKey))
    const [before, oldId] = stub(Echo)
    yield* before.run("before")
    const rotated = yield* clientWith(encryption(newKey, oldKey))
    expect(yield* ZWorkflowStub.result(rotated.newWorkflowStub(Echo, oldId))).toBe("before")
    const workflowId = unique("rotated")
    expect(yield* rotated.newWorkflowStub(Echo, { workflowId, taskQueue }).run("after")).toBe("after")
    expect(yield* stored(client, workflowId)).toMatch(/encryption-key-id..new/s)

    const plain = (yield* clientWith(Layer.empty)).newWorkflowStub(Echo, {
      workflowId: `${workflowId}-plain`,
      taskQueue
    })
    yield* ZWorkflowStub.start(plain.run("plain"))
    expect(yield* ZWorkflowStub.result(rotated.newWorkflowStub(Echo, `${workflowId}-plain`))).toBe("plain")

    for (const [key, message] of [[newKey, `with the key "old"`], [{ ...newKey, id: "old" }, "cannot be decrypted"]]) {
      const reader = yield* clientWith(encryption(key))
      expect((yield* Effect.flip(ZWorkflowStub.result(reader.newWorkflowStub(Echo, oldId)))).message).toContain(message)
    }
  }))

test("an encrypted payload is nonce, ciphertext and tag, and any changed byte is noticed", () =>
  run(function*() {
    const { payloadCodecs: [codec] } = yield* Effect.provide(ZPayloadCodec.dataConverter, encryption(newKey))
    yield* Effect.promise(async () => {
      const payload = defaultPayloadConverter.toPayload("hello")
      const [sealed, again] = await codec.encode([payload, payload])
      expect(again.data).not.toEqual(sealed.data)
      const key = await subtle.importKey("raw", Buffer.from(Redacted.value(newKey.key), "base64"), "AES-GCM", false, [
        "decrypt"
      ])
      const bytes = await subtle.decrypt(
        { name: "AES-GCM", iv: sealed.data.subarray(0, 12) },
        key,
        sealed.data.subarray(12)
      )
      expect(defaultPayloadConverter.fromPayload(proto.temporal.api.common.v1.Payload.decode(Buffer.from(bytes)))).toBe(
        "hello"
      )
      for (const index of sealed.data.keys()) {
        for (const data of [sealed.data.with(index, sealed.data[index] ^ 1), sealed.data.subarray(0, index)]) {
          await expect(codec.decode([{ ...sealed, data }])).rejects.toMatchObject({ reason: "Corrupt" })
        }
      }
    })
  }))

test("keys come from the environment, and a bad one is refused without being shown", () =>
  run(function*() {
    const secret = Redacted.value(newKey.key)
    const load = (keys) =>
      ZPayloadCodec.dataConverter.pipe(
        Effect.provide(ZPayloadCodec.layerEncryptionConfig),
        Effect.provide(ConfigProvider.layer(ConfigProvider.fromEnv({ env: { ZTEMPORAL_ENCRYPTION_KEYS: keys } })))
      )
    const { payloadCodecs: [codec] } = yield* load(`b: ${secret}, a:${Redacted.value(oldKey.key)}\n`)
    const [{ metadata }] = yield* Effect.promise(() => codec.encode([{}]))
    expect(metadata["encryption-key-id"].toString()).toBe("b")
    for (const keys of ["", secret, `a:${secret.slice(0, 30)}`, `a:${secret},a:${secret}`, `a:${secret} b:${secret}`]) {
      const error = yield* Effect.flip(load(keys))
      expect(error._tag).toBe("ConfigError")
      expect(inspect(error, { depth: 9 })).not.toContain(secret.slice(0, 20))
    }
  }))

test("encryption beside the connection, where it would do nothing, stops the program", () =>
  run(function*() {
    const misplaced = Layer.provide(ZWorkflowClient.layer, Layer.merge(connection(Layer.empty), encryption(newKey)))
    expect(Cause.pretty((yield* Effect.exit(Layer.build(misplaced))).cause)).toContain("not to the connection")
  }))

test("compression lifts the size limit for what shrinks enough, and the rest still fails at once", () =>
  run(function*() {
    const { client, stub } = yield* app(Layer.merge(encryption(newKey), ZPayloadCodec.layerCompression()))
    const [echo, id] = stub(Echo)
    const large = "tick tock ".repeat(500_000)
    expect((yield* echo.run(large)) === large).toBe(true)
    expect((yield* stored(client, id)).length).toBeLessThan(100_000)
    expect(yield* Effect.flip(stub(Echo)[0].run(noise(3_000_000))))
      .toMatchObject({ _tag: "PayloadError", reason: "PayloadTooLarge", limit: 2_097_152 })
    expect(yield* stub(Noise)[0].run(3_000_000)).toBe("PayloadTooLarge")

    const [twice, twiceId] = stub(Twice)
    yield* ZWorkflowStub.start(twice.run(noise(1_500_000)))
    const taskFailure = yield* eventually(
      Effect.map(
        client.fetchHistory(twiceId),
        ({ events }) => events.find((event) => event.workflowTaskFailedEventAttributes)
      ),
      Boolean
    )
    yield* ZWorkflowStub.terminate(twice)
    const { encodedAttributes } = taskFailure.workflowTaskFailedEventAttributes.failure
    const { payloadCodecs: [codec] } = yield* Effect.provide(ZPayloadCodec.dataConverter, encryption(newKey))
    const { payloadCodecs: [zlib] } = yield* Effect.provide(
      ZPayloadCodec.dataConverter,
      ZPayloadCodec.layerCompression()
    )
    const [{ data }] = yield* Effect.promise(async () => zlib.decode(await codec.decode([encodedAttributes])))
    expect(Buffer.from(data).toString()).toContain("over the limit of 2097152 bytes")
  }))

test("oversized payloads go to the store, encrypted, and the codec server shows them to Temporal's CLI", () =>
  run(function*() {
    const codecs = Layer.merge(storage(folder), encryption(newKey))
    const { client, stub, taskQueue } = yield* app(codecs)
    const [echo, id] = stub(Echo)
    const large = `secret-large ${noise(5_000_000)}`
    expect((yield* echo.run(large)) === large).toBe(true)
    expect((yield* stored(client, id)).length).toBeLessThan(10_000)
    const files = readdirSync(folder).map((name) => join(folder, name))
    expect(files.map((file) => readFileSync(file).includes("secret-large"))).toEqual([false, false, false, false])

    const server = yield* ZPayloadCodec.layerRoutes({
      path: "/codec",
      allowedOrigins: ["http://localhost:8233/"],
      authorize: ({ headers }) => Effect.succeed(headers.authorization === "Bearer me")
    }).pipe(
      Layer.provide(codecs),
      HttpRouter.serve,
      Layer.provideMerge(NodeHttpServer.layer(createServer, { port: 0, host: "127.0.0.1" })),
      Layer.build
    )
    const endpoint = `http://127.0.0.1:${Context.get(server, HttpServer.HttpServer).address.port}/codec`
    const temporal = (...args) =>
      exec(
        "temporal",
        "workflow",
        ...args,
        "--address",
        address(),
        "--codec-endpoint",
        endpoint,
        "--codec-auth",
        "Bearer me"
      )
    expect((yield* temporal("result", "-w", id, "-o", "json")).includes(large)).toBe(true)
    expect(yield* temporal("execute", "-w", `${id}-cli`, "-t", taskQueue, "--type", "Echo", "-i", `"secret-cli"`))
      .toContain("secret-cli")
    expect(yield* stored(client, `${id}-cli`)).not.toContain("secret-cli")

    const ask = (headers, method = "POST", body = "{}") =>
      Effect.promise(() => fetch(`${endpoint}/decode`, { method, headers, body }))
    const authorization = "Bearer me"
    const through = (route, payloads) =>
      Effect.promise(async () => {
        const request = { method: "POST", headers: { authorization }, body: JSON.stringify({ payloads }) }
        return (await (await fetch(`${endpoint}/${route}`, request)).json()).payloads
      })
    const clear = [{ metadata: { encoding: btoa("json/plain") }, data: btoa(`"${noise(300_000)}"`) }]
    const reference = yield* through("encode", clear)
    expect(reference[0].data.length).toBeLessThan(1000)
    expect(yield* through("download", reference)).toEqual(clear)
    expect((yield* ask({})).status).toBe(401)
    expect((yield* ask({ authorization, origin: "http://localhost:9" })).status).toBe(403)
    expect((yield* ask({ authorization }, "POST", "{")).status).toBe(400)
    const preflight = yield* ask({ origin: "http://localhost:8233" }, "OPTIONS")
    expect([preflight.status, preflight.headers.get("access-control-allow-origin")]).toEqual([
      204,
      "http://localhost:8233"
    ])

    const read = Effect.flatMap(
      clientWith(codecs),
      (reader) => Effect.flip(ZWorkflowStub.result(reader.newWorkflowStub(Echo, id)))
    )
    for (const file of files) writeFileSync(file, "other")
    expect((yield* read).message).toContain("has changed since it was written")
    for (const file of files) rmSync(file)
    expect((yield* read).message).toContain("must share one store")
  }))

test("Python's SDK sends and gets protobuf messages, as JSON and as binary, zero values included", () =>
  run(function*() {
    const { root } = protobuf.parse(`syntax = "proto3"; package shop;
      enum State { OPEN = 0; PAID = 1; }
      message Line { string sku = 1; }
      message Order { string order_id = 1; int64 cents = 2; int32 count = 3; State state = 4; repeated Line lines = 5; }`)
    const json = yield* app(ZPayloadCodec.layerProtobuf())
    const binary = yield* app(ZPayloadCodec.layerProtobuf({ format: "binary", root }))
    const script = join(import.meta.dirname, "fixtures/pay.py")
    const paid = `order_id: "A" cents: 1152921504606846977 count: 1 state: PAID lines { sku: "tea" } lines { }\n`
    expect(yield* exec("python3", script, address(), json.taskQueue, binary.taskQueue)).toBe(paid + paid)

    const [pay, id] = binary.stub(Pay)
    expect(yield* pay.run({ orderId: "", cents: -1n, count: -1, state: "OPEN", lines: [] }))
      .toEqual({ orderId: "", cents: 0n, count: 0, state: "PAID", lines: [] })
    expect(yield* stored(binary.client, id)).toContain("binary/protobuf")
    expect((yield* Effect.flip(ZWorkflowStub.result(json.client.newWorkflowStub(Pay, id)))).message).toContain(
      "layerProtobuf's root"
    )
  }))
