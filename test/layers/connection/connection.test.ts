import { Client } from "@temporalio/client"
import { ConfigProvider, Context, Deferred, Effect, Exit, Layer, Logger, Queue, Redacted, Scope, Stream } from "effect"
import { execFile, execFileSync } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import * as http2 from "node:http2"
import * as net from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { inspect, promisify } from "node:util"
import { afterAll, beforeAll, describe, expect, test } from "vitest"
import { freePort } from "../../../src/layers/internal/embeddedServer/start.ts"
import { ZWorkflowServiceStubs } from "../../../src/layers/ZWorkflowServiceStubs.ts"
import { address, eventually, Temporal } from "../../support/server.ts"

const failure = (layer) => Layer.build(layer).pipe(Effect.scoped, Effect.flip, Effect.runPromise)

test("the native connection is opened once", () =>
  Effect.gen(function*() {
    const { nativeConnection } = yield* ZWorkflowServiceStubs
    const [first, second] = yield* Effect.all([nativeConnection, nativeConnection], { concurrency: 2 })
    expect(first).toBe(second)
  }).pipe(Effect.provide(Temporal), Effect.runPromise))

test("a closed port fails on the first try, and names the address and the cause", async () => {
  const closed = `127.0.0.1:${await Effect.runPromise(freePort())}`
  const error = await failure(ZWorkflowServiceStubs.layer({ address: closed }))
  expect(error).toMatchObject({ _tag: "ConnectionError", address: closed })
  expect(error.message).toMatch(/^No Temporal server answers at 127.*ECONNREFUSED.*layerEmbedded/)
  await Layer.build(ZWorkflowServiceStubs.layer({ address: closed, lazy: true })).pipe(Effect.scoped, Effect.runPromise)
})

test("connectTimeout waits for a server that comes up late", async () => {
  let tries = 0
  const late = net.createServer((peer) => {
    if (tries++ === 0) return peer.destroy()
    const upstream = net.connect(Number(address().split(":")[1]), "127.0.0.1")
    peer.on("error", () => {}).pipe(upstream).on("error", () => {}).pipe(peer)
  })
  await new Promise((done) => late.listen(0, "127.0.0.1", done))
  const layer = ZWorkflowServiceStubs.layer({
    address: `127.0.0.1:${late.address().port}`,
    connectTimeout: "2 minutes"
  })
  await Layer.build(layer).pipe(Effect.scoped, Effect.runPromise).finally(() => late.close())
  expect(tries).toBe(2)
})

describe("a call that waits to be sent again", () => {
  /** Lets a call fail once, does `meanwhile` in its back-off, and gives its error and how often it was sent. */
  const failOnce = (meanwhile: (call: AbortController, scope: Scope.Closeable) => Effect.Effect<void>) =>
    Effect.gen(function*() {
      let sent = 0
      const failed = yield* Deferred.make<void>()
      const server = http2.createServer().on("stream", (stream) => {
        const status = ++sent === 1 ? "8" : "5"
        stream.on("error", () => {})
        stream.respond({ "content-type": "application/grpc", "grpc-status": status }, { endStream: true })
        // The answer to a ping comes after the client has read what was sent before it.
        stream.session.ping(() => setImmediate(() => Deferred.doneUnsafe(failed, Effect.void)))
      })
      yield* Effect.promise(() => new Promise((done) => server.listen(0, "127.0.0.1", done)))
      yield* Effect.addFinalizer(() => Effect.sync(() => server.close()))
      const scope = yield* Scope.fork(yield* Effect.scope)
      const layer = ZWorkflowServiceStubs.layer({ address: `127.0.0.1:${server.address().port}`, lazy: true })
      const { connection } = Context.get(yield* Layer.buildWithScope(layer, scope), ZWorkflowServiceStubs)
      const call = new AbortController()
      const error = connection.withAbortSignal(call.signal, () => connection.workflowService.getSystemInfo({}))
        .catch((error) => error)
      yield* Deferred.await(failed)
      yield* meanwhile(call, scope)
      return { code: (yield* Effect.promise(() => error)).code, sent }
    }).pipe(Effect.scoped, Effect.runPromise)

  test.concurrent("is sent again", async () => {
    expect(await failOnce(() => Effect.void)).toEqual({ code: 5, sent: 2 })
  })

  test.concurrent("is not, once it has been cancelled", async () => {
    expect(await failOnce((call) => Effect.sync(() => call.abort()))).toMatchObject({ sent: 1 })
  })

  test.concurrent("fails, and throws nothing uncaught, once the connection has closed", async () => {
    expect(await failOnce((_, scope) => Scope.close(scope, Exit.void))).toEqual({ code: 8, sent: 1 })
  })
})

describe("through a proxy that demands mutual TLS and an API key", () => {
  const folder = mkdtempSync(join(tmpdir(), "ztemporal-tls-"))
  const file = (name) => join(folder, name)
  const pem = (name) => readFileSync(file(name), "utf8")
  const seen = []
  let proxy, upstream, env

  beforeAll(async () => {
    const certificate = (name, ...more) =>
      execFileSync("openssl", [
        ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" "),
        ...["-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.pem`, ...more]
      ], { cwd: folder, stdio: "pipe" })
    const signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certificate("ca")
    certificate("server", ...signed, "-addext", "subjectAltName=DNS:temporal.test")
    certificate("client", ...signed)

    upstream = http2.connect(`http://${address()}`)
    proxy = http2.createSecureServer({
      key: pem("server.key"),
      cert: pem("server.pem"),
      ca: pem("ca.pem"),
      requestCert: true
    })
    proxy.on("stream", (stream, headers) => {
      stream.on("error", () => {})
      seen.push({ ...headers, subject: stream.session.socket.getPeerCertificate().subject.CN })
      if (!headers.authorization?.startsWith("Bearer s3cret")) {
        const refusal = { "content-type": "application/grpc", "grpc-status": "16", "grpc-message": "bad key" }
        return stream.respond(refusal, { endStream: true })
      }
      const call = upstream.request({ ...headers, ":scheme": "http" }).on("error", () => stream.destroy())
      let trailers = {}
      call.on("trailers", (received) => trailers = received).on("response", (response) => {
        if ("grpc-status" in response) return stream.respond(response, { endStream: true })
        stream.respond(response, { waitForTrailers: true })
        call.pipe(stream.on("wantTrailers", () => stream.sendTrailers(trailers)))
      })
      stream.pipe(call)
    })
    await new Promise((done) => proxy.listen(0, "127.0.0.1", done))
    env = {
      HOME: folder,
      TEMPORAL_ADDRESS: `127.0.0.1:${proxy.address().port}`,
      TEMPORAL_API_KEY: "s3cret\n",
      TEMPORAL_TLS_SERVER_CA_CERT_PATH: file("ca.pem"),
      TEMPORAL_TLS_SERVER_NAME: "temporal.test",
      TEMPORAL_TLS_CLIENT_CERT_DATA: pem("client.pem"),
      TEMPORAL_TLS_CLIENT_KEY_PATH: file("client.key"),
      TEMPORAL_GRPC_META_X_TEAM: "blue"
    }
  })
  afterAll(() => {
    proxy.close()
    upstream.destroy()
    rmSync(folder, { recursive: true })
  })

  const configured = (env) =>
    Layer.provide(ZWorkflowServiceStubs.layerConfig, ConfigProvider.layer(ConfigProvider.fromEnv({ env })))

  const callBothWays = Effect.gen(function*() {
    const stubs = yield* ZWorkflowServiceStubs
    for (const connection of [stubs.connection, yield* stubs.nativeConnection]) {
      seen.length = 0
      const { count } = yield* Effect.promise(() => new Client({ connection }).workflow.count("WorkflowId = 'none'"))
      expect(count).toBe(0)
      expect(seen.at(-1)).toMatchObject({ "authorization": "Bearer s3cret", "x-team": "blue", "subject": "client" })
    }
    expect(inspect(stubs)).not.toContain("s3cret")
  })

  test("clients and workers connect by the variables", () =>
    callBothWays.pipe(Effect.provide(configured(env)), Effect.runPromise))

  test("a profile that Temporal's CLI wrote and can use works for us", async () => {
    const cli = (...args) => execFileSync("temporal", [...args, "--config-file", file("t.toml"), "--profile", "cloud"])
    cli("config", "set", "--prop", "api_key", "--value", "s3cret")
    cli("config", "set", "--prop", "grpc_meta.x-team", "--value", "blue")
    writeFileSync(
      file("t.toml"),
      pem("t.toml").replace("api_key", `address = "${env.TEMPORAL_ADDRESS}"\napi_key`) + `
[profile.cloud.tls]
server_name = "temporal.test"
server_ca_cert_path = '${file("ca.pem")}'
client_cert_data = """\n${pem("client.pem")}"""
client_key_data = """\n${pem("client.key")}"""\n`
    )
    const layer = configured({ TEMPORAL_CONFIG_FILE: file("t.toml"), TEMPORAL_PROFILE: "cloud" })
    await callBothWays.pipe(Effect.provide(layer), Effect.runPromise)
    const { stdout } = await promisify(execFile)("temporal", [
      "workflow",
      "count",
      "--config-file",
      file("t.toml"),
      "--profile",
      "cloud"
    ])
    expect(stdout).toContain("Total")
  })

  test.each([
    ["a wrong key", { TEMPORAL_API_KEY: "wrong-s3cret" }, /refused the credentials \(bad key\)/],
    ["a key with a line break", { TEMPORAL_API_KEY: "s3cret\ns3cret" }, /API key has a line break/],
    ["an unknown authority", { TEMPORAL_TLS_SERVER_CA_CERT_PATH: "" }, /certificate.*CA certificate/s],
    ["a wrong server name", { TEMPORAL_TLS_SERVER_NAME: "other.test" }, /other\.test.*server name/s],
    ["no client certificate", { TEMPORAL_TLS_CLIENT_CERT_DATA: "", TEMPORAL_TLS_CLIENT_KEY_PATH: "" }, /client cert/],
    ["TLS turned off", { TEMPORAL_TLS: "false" }, /whether it needs TLS/]
  ])("%s is explained, with no secret", async (_, change, message) => {
    const error = await failure(configured({ ...env, ...change }))
    expect(error._tag).toBe("ConnectionError")
    expect(error.message).toMatch(message)
    expect(inspect(error, { depth: 9 })).not.toContain("s3cret")
  })

  const rotating = (apiKeys) =>
    ZWorkflowServiceStubs.layerConfigWith({ apiKeys }).pipe(
      Layer.provide(ConfigProvider.layer(ConfigProvider.fromEnv({ env: { ...env, TEMPORAL_API_KEY: "unused" } })))
    )

  test("clients and workers take up each new key, and keep theirs when a bad one comes or the source fails", async () => {
    const keys = await Effect.runPromise(Queue.unbounded())
    const lines = []
    const logger = Logger.layer([Logger.make(({ message }) => void lines.push(String(message)))])
    const give = (key) => Queue.offer(keys, Redacted.make(key))
    await Effect.runPromise(give("s3cret"))
    await Effect.gen(function*() {
      const stubs = yield* ZWorkflowServiceStubs
      const connections = [stubs.connection, yield* stubs.nativeConnection]
      const sent = Effect.forEach(
        connections,
        (connection) =>
          Effect.promise(() => new Client({ connection }).workflow.count().then(() => seen.at(-1).authorization))
      )
      expect(yield* sent).toEqual(["Bearer s3cret", "Bearer s3cret"])
      yield* give("s3cret-2\n")
      yield* eventually(sent, (all) => all.every((key) => key === "Bearer s3cret-2"))
      yield* Effect.all([give("s3cret\n3"), give(""), Queue.fail(keys, new Error("the vault is sealed"))])
      yield* eventually(Effect.succeed(lines), () => lines.length >= 3)
      expect(lines.join("\n")).toMatch(/line break.*\n.*empty.*\n.*the vault is sealed/)
      expect(yield* sent).toEqual(["Bearer s3cret-2", "Bearer s3cret-2"])
      expect(inspect(stubs) + lines).not.toContain("s3cret")
    }).pipe(Effect.provide(Layer.provide(rotating(Stream.fromQueue(keys)), logger)), Effect.runPromise)
  })

  test.each([
    [Stream.empty, /ended before it gave a key/],
    [Stream.fail(new Error("the vault is sealed")), /apiKeys failed: the vault is sealed/]
  ])("keys that never come fail the connection", async (keys, message) => {
    expect(await failure(rotating(keys))).toMatchObject({
      _tag: "ConnectionError",
      message: expect.stringMatching(message)
    })
  })

  test("an API key turns TLS on, so it is never sent in the clear by accident", async () => {
    const error = await failure(ZWorkflowServiceStubs.layer({ address: address(), apiKey: Redacted.make("s3cret") }))
    expect(error.message).toMatch(/Check that the server uses TLS/)
  })
})
