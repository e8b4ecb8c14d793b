import { Context, Deferred, Effect, Fiber, Layer, Logger } from "effect"
import * as net from "node:net"
import { expect, it } from "vitest"
import { ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { Acts, long, Scene } from "../../support/scenes.ts"
import { address, unique } from "../../support/server.ts"
import { stage } from "../../support/stage.ts"

const app = stage(new URL("../../client/fixtures/workflows.ts", import.meta.url))

/** A way to the shared server that can be cut and mended. */
const breakableLink = Effect.gen(function*() {
  const sockets = new Set<net.Socket>()
  const server = net.createServer((peer) => {
    const upstream = net.connect(Number(address().split(":")[1]), "127.0.0.1")
    sockets.add(peer).add(upstream)
    peer.on("error", () => {}).pipe(upstream).on("error", () => {}).pipe(peer)
  })
  const listen = (port: number) =>
    Effect.callback<void>((resume) => void server.listen(port, "127.0.0.1", () => resume(Effect.void)))
  const cut = Effect.sync(() => (server.close(), sockets.forEach((socket) => socket.destroy())))
  yield* Effect.acquireRelease(listen(0), () => cut)
  const { port } = server.address() as net.AddressInfo
  return { address: `127.0.0.1:${port}`, cut, mend: listen(port) }
})

it("waits for results outlast an outage, which other calls, and a client that never had a server, do not", () =>
  app.run(function*() {
    const link = yield* breakableLink
    const warned = yield* Deferred.make<string>()
    const logger = Logger.make(({ message }) => void Deferred.doneUnsafe(warned, Effect.succeed(String(message))))
    const connect = (lazy: boolean) =>
      ZWorkflowClient.layerWith({}).pipe(
        Layer.provide(ZWorkflowServiceStubs.layer({ address: link.address, lazy })),
        Layer.provide(Logger.layer([logger])),
        Layer.build,
        Effect.map(Context.get(ZWorkflowClient))
      )
    const [client, stranger] = [yield* connect(false), yield* connect(true)]
    const [run, activityId] = [yield* app.start("wait"), unique("gate")]
    const stub = client.newWorkflowStub(Scene, run.id)
    const gate = client.newActivityStub(Acts, { ...long, id: activityId, taskQueue: app.taskQueue }).gate()
    const waits = yield* Effect.forkChild(Effect.all([ZWorkflowStub.result(stub), gate], { concurrency: 2 }))
    yield* app.written(activityId, "gate")

    yield* link.cut
    const others = [ZWorkflowStub.describe(stub), ZWorkflowStub.result(stranger.newWorkflowStub(Scene, run.id))]
    expect(yield* Effect.forEach(others, (call) => Effect.flip(Effect.asVoid(call)), { concurrency: 2 }))
      .toMatchObject(others.map(() => ({ reason: "Unavailable" })))
    expect(yield* Effect.raceFirst(Deferred.await(warned), Fiber.join(waits))).toContain("is out of reach")

    yield* Effect.all([run.stub.go(), app.open(activityId), link.mend])
    expect(yield* Fiber.join(waits)).toEqual(["went", undefined])
  }))
