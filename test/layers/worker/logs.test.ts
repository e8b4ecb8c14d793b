import { Deferred, Effect, Exit, Layer, Logger, References, Scope } from "effect"
import * as net from "node:net"
import { expect, test } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { address, eventually, Temporal, unique } from "../../support/server.ts"
import { Chore, Chores } from "./fixtures/workflows.ts"

const logged = () => {
  const entries: Array<{ text: string; annotations: object }> = []
  const logger = Logger.make(({ fiber, message }) =>
    entries.push({ text: String(message), annotations: fiber.getRef(References.CurrentLogAnnotations) })
  )
  const has = (text: string) => eventually(Effect.sync(() => entries), (all) => all.some((e) => e.text.includes(text)))
  return { entries, has, layer: Logger.layer([logger]) }
}

test("a drain logs its start, and what it interrupts", () =>
  Effect.gen(function*() {
    const [log, taskQueue, working] = [logged(), unique("drain"), yield* Deferred.make<void>()]
    const work = () => Effect.andThen(Deferred.succeed(working, undefined), Effect.never)
    const worker = ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: "50 millis" }).pipe(
      ZWorker.addWorkflows(new URL("./fixtures/workflows.ts", import.meta.url)),
      ZWorker.addActivityImplementationLayer(Chores.toLayer({ work })),
      ZWorker.toLayer
    )
    const scope = yield* Scope.make()
    yield* Layer.buildWithScope(Layer.provide(worker, log.layer), scope)
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Chore, { workflowId: taskQueue, taskQueue })
    yield* ZWorkflowStub.start(stub.run())
    yield* Deferred.await(working)
    yield* Scope.close(scope, Exit.void)
    expect(log.entries.slice(0, 2)).toMatchObject([
      {
        text:
          `The worker for "${taskQueue}" is draining: it takes no new work, and 1 running activity has 50ms to finish`
      },
      { text: expect.stringContaining(`interrupted the activity "work"`), annotations: { workflowId: taskQueue } }
    ])
  }).pipe(Effect.provide(Layer.provideMerge(ZWorkflowClient.layer, Temporal)), Effect.runPromise))

test("a worker says when its server is back", async () => {
  const [log, taskQueue] = [logged(), unique("outage")]
  const sockets = new Set<net.Socket>()
  let down = false
  const proxy = net.createServer((peer) => {
    if (down) return peer.destroy()
    const upstream = net.connect(Number(address().split(":")[1]), "127.0.0.1")
    sockets.add(peer).add(upstream)
    peer.on("error", () => {}).pipe(upstream).on("error", () => {}).pipe(peer)
  })
  await new Promise<void>((done) => proxy.listen(0, "127.0.0.1", done))
  const through = `127.0.0.1:${(proxy.address() as net.AddressInfo).port}`
  const worker = ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0 }).pipe(
    ZWorker.addActivityImplementationLayer(Chores.toLayer({ work: () => Effect.void })),
    ZWorker.toLayer,
    Layer.provideMerge(ZWorkflowServiceStubs.layer({ address: through })),
    Layer.provide(log.layer)
  )
  await Effect.gen(function*() {
    const { connection } = yield* ZWorkflowServiceStubs
    const request = { namespace: "default", taskQueue: { name: taskQueue }, taskQueueType: 2 }
    yield* eventually(
      Effect.promise(() => connection.workflowService.describeTaskQueue(request)),
      (queue) => queue.pollers.length > 0
    )
    down = true
    for (const socket of sockets) socket.destroy()
    yield* log.has("gRPC call poll_")
    expect(log.entries.map(({ text }) => text).join()).not.toContain("Reconnected")
    down = false
    yield* log.has(`Reconnected to Temporal at ${through}`)
  }).pipe(Effect.provide(worker), Effect.runPromise).finally(() => proxy.close())
})
