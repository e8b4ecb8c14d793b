import { Effect, Layer, Logger } from "effect"
import { expect, test } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { ZTestWorkflowEnvironment as Environment } from "ztemporal/testing"
import { live } from "../../src/testing/internal/environment.ts"
import { eventually } from "../support/server.ts"
import { Scene } from "./scenarios/contracts.ts"

const workerOf = (file: string) =>
  ZWorkerFactory.newWorker("kit").pipe(ZWorker.addWorkflows(new URL(file, import.meta.url)), ZWorker.toLayer)

const start = (taskQueue: string) =>
  ZWorkflowClient.use((client) =>
    ZWorkflowStub.start(client.newWorkflowStub(Scene, { taskQueue, workflowId: taskQueue }).play("parallel"))
  )

const logged = () => {
  const lines: Array<string> = []
  return {
    lines,
    layer: Logger.layer([Logger.make(({ message }) => lines.push(String(message)))]),
    has: (text: string) => live(eventually(Effect.sync(() => lines.join("\n")), (all) => all.includes(text)))
  }
}

const environments: Record<string, Layer.Layer<ZWorkflowClient | ZWorkflowServiceStubs, unknown>> = {
  "in memory": Environment.layerInMemory(),
  "on the time-skipping server": Environment.layer,
  "on the embedded server": Layer.provideMerge(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerEmbedded())
}

test.each(Object.keys(environments))("a wrong queue and missing activities are named, %s", (where) => {
  const log = logged()
  const app = workerOf("./scenarios/workflows.ts").pipe(Layer.provideMerge(environments[where]!))
  return Effect.gen(function*() {
    yield* start("kti")
    yield* start("kit")
    yield* log.has(`The run waits, since no worker has workflows for "kti"`)
    yield* log.has(`The activity "add" waits, since no worker has activities for "kit"`)
    expect(log.lines.join("\n")).not.toMatch(/workflows for "kit"|Server 1\.16/)
  }).pipe(Effect.provide(Layer.provideMerge(app, log.layer)), Effect.runPromise)
})

test("a Node global in a workflow is explained, in the log and to the test", async () => {
  const log = logged()
  const remedy = "process is not defined in a workflow. Pass the value as input, or read it in an activity"
  const app = workerOf("./scenarios/readsProcess.ts").pipe(Layer.provideMerge(Environment.layer))
  const result = ZWorkflowClient.use((client) => ZWorkflowStub.result(client.newWorkflowStub(Scene, "kit")))
  const waiting = Effect.all([start("kit"), log.has(remedy), result])
  await expect(Effect.runPromise(Effect.provide(waiting, Layer.provideMerge(app, log.layer)))).rejects.toThrow(remedy)
})
