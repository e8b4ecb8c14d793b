import { Effect, Layer, Logger } from "effect"
import { expect, it } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZTestWorkflowEnvironment as Environment } from "ztemporal/testing"
import { Bank, Transfer } from "./replay/contracts.ts"

const workflowsOf = (file: string) =>
  ZWorkerFactory.newWorker("bank").pipe(
    ZWorker.addWorkflows(new URL(`./replay/${file}.ts`, import.meta.url)),
    ZWorker.toLayer
  )

const activities = ZWorkerFactory.newWorker("bank").pipe(
  ZWorker.addActivityImplementationLayer(
    Bank.toLayer({ withdraw: () => Effect.void, deposit: () => Effect.sleep("10 seconds"), refund: () => Effect.void })
  ),
  ZWorker.toLayer
)

/** Starts a transfer on the first code, and finishes it on another. */
const deploying = (file: string) =>
  Effect.gen(function*() {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Transfer, { taskQueue: "bank", workflowId: "1" })
    const begin = Effect.andThen(ZWorkflowStub.start(stub.transfer("ada")), Environment.sleep("1 second"))
    yield* Effect.provide(begin, workflowsOf("deployed"))
    return yield* Effect.provide(ZWorkflowStub.result(stub), workflowsOf(file))
  }).pipe(
    Effect.provide(
      activities.pipe(Layer.provideMerge(Environment.layerInMemory()), Layer.provideMerge(Logger.layer([])))
    ),
    Effect.runPromise
  )

it("in memory, a run goes on in a new worker whose code fits its past", async () => {
  expect(await deploying("timer")).toBe("paid ada")
})

it("and fails the test if that code issues other commands", () =>
  expect(deploying("renamed")).rejects.toThrow(
    /TMPRL1100.*"deposit", and in the replay it is to call activity "refund".*ZWorkflow\.version/
  ))
