// How many runs of a five-step saga `ZSimulation` makes in a second, with its default faults.
import { Context, Effect, Layer } from "effect"
import assert from "node:assert/strict"
import { ZWorker, ZWorkerFactory, ZWorkflowClient } from "ztemporal"
import { ZSimulation } from "ztemporal/testing"
import { Saga, Steps } from "./simulation/contracts.ts"

const runs = 1000

class Applied extends Context.Service<Applied, Set<number>>()("Applied") {}

const app = ZWorkerFactory.newWorker("saga").pipe(
  ZWorker.addWorkflows(new URL("./simulation/workflows.ts", import.meta.url)),
  ZWorker.addActivityImplementationLayer(
    Steps.toLayer(
      Effect.map(
        Applied,
        (applied) =>
          Steps.of({
            apply: (n) => Effect.sync(() => applied.add(n)),
            undo: (n) => Effect.sync(() => applied.delete(n))
          })
      )
    )
  ),
  ZWorker.toLayer,
  Layer.provideMerge(Layer.sync(Applied, () => new Set()))
)

const scenario = Effect.gen(function*() {
  yield* (yield* ZWorkflowClient).newWorkflowStub(Saga, { workflowId: "saga", taskQueue: "saga" }).run()
  assert.equal((yield* Applied).size, 5)
})

// The first round builds the bundle and warms the process up.
for (let round = 0; round < 4; round++) {
  const [start, cpu] = [performance.now(), process.cpuUsage()]
  await Effect.runPromise(ZSimulation.check(app, scenario, { runs, seed: round }))
  const { system, user } = process.cpuUsage(cpu)
  const [perSecond, perCpuSecond] = [performance.now() - start, (system + user) / 1000].map((ms) =>
    Math.round(runs * 1000 / ms)
  )
  console.log(`${round === 0 ? "cold" : "warm"}: ${perSecond} runs a second, ${perCpuSecond} for each second of CPU`)
}
