// Prints what a stream's readers cost, and how long a value takes to reach them. docs/streams.md has the method.
import { NodeRuntime } from "@effect/platform-node"
import { tsToMs } from "@temporalio/common/lib/time"
import { Effect, Fiber, Layer, Queue, Stream } from "effect"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { Counter } from "./workflows.ts"

const [taskQueue, values] = ["streams", 200]

const measure = Effect.fnUntraced(function*(clients: number, readersEach: number) {
  const [client, workflowId] = [yield* ZWorkflowClient, `${clients} x ${readersEach}`]
  const stub = client.newWorkflowStub(Counter, { taskQueue, workflowId })
  yield* ZWorkflowStub.start(stub.run([1], 0))
  const arrivals = yield* Queue.unbounded<number>()
  const fibers = []
  for (let n = 0; n < clients; n++) {
    const own = yield* Effect.provide(ZWorkflowClient, ZWorkflowClient.layerWith({}))
    const stream = ZWorkflowStub.stream(own.newWorkflowStub(Counter, workflowId).numbers())
    const read = Stream.runForEach(stream, () => Queue.offer(arrivals, Date.now()))
    for (let each = 0; each < readersEach; each++) fibers.push(yield* Effect.forkChild(read))
  }
  const arrived = Effect.replicateEffect(Queue.take(arrivals), fibers.length)
  yield* arrived
  const times = yield* Effect.replicateEffect(Effect.andThen(stub.push([1]), arrived), values)
  const events = (yield* client.fetchHistory(workflowId)).events!
  yield* Effect.andThen(stub.push(["end"]), Fiber.joinAll(fibers))

  const published = events.filter((event) => event.workflowTaskCompletedEventAttributes).slice(1)
  const delays = times.flatMap((all, n) => all.map((time) => time - tsToMs(published[n]!.eventTime))).sort((a, b) =>
    a - b
  )
  const at = (share: number) => delays[Math.floor(delays.length * share)]
  return {
    clients,
    readers: fibers.length,
    "events added": (events.length - 4) / values - 4,
    "median ms": at(0.5),
    "p99 ms": at(0.99)
  }
})

const worker = ZWorkerFactory.newWorker(taskQueue).pipe(
  ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url))
)

Effect.all([measure(1, 1), measure(1, 50), measure(50, 1)]).pipe(
  Effect.map(console.table),
  Effect.provide(
    Layer.provideMerge(
      Layer.merge(ZWorker.toLayer(worker), ZWorkflowClient.layer),
      ZWorkflowServiceStubs.layerEmbedded()
    )
  ),
  NodeRuntime.runMain
)
