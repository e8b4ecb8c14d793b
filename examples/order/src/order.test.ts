import { Effect, Layer } from "effect"
import assert from "node:assert/strict"
import { test } from "node:test"
import { ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZSimulation, ZTestProject, ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Order, Shop } from "./contracts.ts"

// The workers of ztemporal.yaml, with fake activities that keep books.
const [reserved, charged] = [new Set<string>(), new Set<string>()]
const FakeShop = Shop.toLayer(Effect.sync(() => {
  for (const book of [reserved, charged]) book.clear()
  return Shop.of({
    reserve: ({ id }) => Effect.sync(() => reserved.add(id)),
    release: ({ id }) => Effect.sync(() => reserved.delete(id)),
    charge: ({ id }) => Effect.sync(() => charged.add(id))
  })
}))
const app = Layer.provide(ZTestProject.layer(), FakeShop)

const twoLargeOrders = Effect.gen(function*() {
  const client = yield* ZWorkflowClient
  const approved = client.newWorkflowStub(Order, { workflowId: "approved" })
  yield* ZWorkflowStub.signalWithStart(approved.place(500_00), approved.approve())
  assert.equal(yield* ZWorkflowStub.result(approved), "Order approved is paid")

  // Time skips, so two days take no time.
  const error = yield* Effect.flip(client.newWorkflowStub(Order, { workflowId: "forgotten" }).place(500_00))
  assert.equal(error._tag, "NotApproved")
  assert.deepEqual([[...reserved], [...charged]], [["approved"], ["approved"]])
})

test("a large order is paid if it is approved, and else gives its stock back", () =>
  Effect.runPromise(Effect.provide(twoLargeOrders, Layer.provideMerge(app, ZTestWorkflowEnvironment.layerInMemory()))))

test("so it is when attempts fail, answers are lost and workers restart", async () => {
  await Effect.runPromise(ZSimulation.check(app, twoLargeOrders, { runs: 50, seed: 7 }))
})
