import { NodeRuntime } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import { ZHealth, ZWorker, ZWorkerFactory, ZWorkflowServiceStubs } from "ztemporal"
import { Jobs } from "./contracts.ts"

// One job at a time, and a job lasts until this process's input ends.
const [address, taskQueue] = process.argv.slice(2)
const inputEnded = new Promise((resolve) => process.stdin.on("end", resolve).resume())

const work = Effect.fnUntraced(function*() {
  console.log("working")
  yield* Effect.forkChild(Effect.andThen(
    Effect.repeat(Effect.delay(ZHealth.workers, "20 millis"), { until: ([worker]) => worker?.state === "Draining" }),
    Effect.sync(() => console.log("draining"))
  ))
  yield* Effect.promise(() => inputEnded)
  return String(process.pid)
})

ZWorkerFactory.newWorker(taskQueue!, { maxConcurrentActivityTaskExecutions: 1, shutdownGraceTime: "2 minutes" }).pipe(
  ZWorker.addWorkflows(new URL("./batch.ts", import.meta.url)),
  ZWorker.addActivityImplementationLayer(Jobs.toLayer({ work })),
  ZWorker.toLayer,
  Layer.provide(ZWorkflowServiceStubs.layer({ address: address! })),
  Layer.launch,
  NodeRuntime.runMain({ teardown: ZWorker.makeTeardown() })
)
