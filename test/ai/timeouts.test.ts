import { Clock, Effect, Layer, Logger, Stream } from "effect"
import { LanguageModel } from "effect/ai"
import { expect, test } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient } from "ztemporal"
import { ZModelActivities } from "ztemporal/ai"
import { ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Ask } from "./contracts.ts"

test("a model that never answers gets 10 attempts of 10 minutes, and then the call fails", () => {
  const starts: Array<number> = []
  const silent = Layer.effect(
    LanguageModel.LanguageModel,
    LanguageModel.make({
      generateText: () =>
        Clock.currentTimeMillis.pipe(Effect.map((now) => starts.push(now)), Effect.andThen(Effect.never)),
      streamText: () => Stream.never
    })
  )
  const app = ZWorkerFactory.newWorker("ai").pipe(
    ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
    ZWorker.addActivityImplementationLayer(Layer.provide(ZModelActivities.layerLanguageModel(), silent)),
    ZWorker.toLayer,
    Layer.provideMerge(ZTestWorkflowEnvironment.layerInMemory()),
    Layer.provide(Logger.layer([]))
  )
  return Effect.gen(function*() {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Ask, { workflowId: "1", taskQueue: "ai" })
    expect(yield* Effect.flip(stub.run({ prompt: "Hi" }))).toMatchObject({ reason: { _tag: "InternalProviderError" } })
    expect(starts.map((at) => Math.round((at - starts[0]!) / 60_000))).toEqual([0, 10, 20, 30, 40, 50, 60, 70, 80, 90])
  }).pipe(Effect.provide(app), Effect.runPromise)
})
