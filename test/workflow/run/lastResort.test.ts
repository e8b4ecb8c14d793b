import { Effect, Layer, Logger } from "effect"
import { expect, it } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Entity, fresh } from "./fixtures/entity.ts"

// In memory, since a server takes minutes over this many updates.
const app = ZWorkerFactory.newWorker("queue").pipe(
  ZWorker.addWorkflows(new URL("./fixtures/entity.ts", import.meta.url)),
  ZWorker.toLayer,
  Layer.provideMerge(ZTestWorkflowEnvironment.layerInMemory()),
  Layer.provideMerge(Logger.layer([]))
)

it("a run near the server's limit of updates interrupts a handler that never ends, and remembers the latest ids", () =>
  Effect.gen(function*() {
    const entity = (yield* ZWorkflowClient).newWorkflowStub(Entity, { workflowId: "entity", taskQueue: "queue" })
    const put = (n: number) => ZWorkflowStub.update(entity.put({ id: `${n}`, kind: "now" }), { updateId: `${n}` })
    yield* ZWorkflowStub.start(entity.run({ loop: "whenDue", every: 1000 }, fresh))
    const poll = yield* ZWorkflowStub.startUpdate(entity.put({ id: "poll", kind: "poll" }))
    for (let n = 0; n < 1599; n++) yield* put(n)
    expect((yield* Effect.flip(poll.result)).message).toContain("The run ended before the update did")
    // The poll is one of the 500.
    expect([yield* put(1598), yield* put(1100)]).toEqual([[1598, 1], [1100, 1]])
    expect(yield* put(1099)).toEqual([1099, 2])
  }).pipe(Effect.provide(app), Effect.runPromise))
