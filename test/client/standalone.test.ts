import { Effect, Layer, Stream } from "effect"
import { beforeAll, describe, expect, expectTypeOf, it } from "vitest"
import {
  ZNexus,
  ZStandaloneNexusOptions,
  ZStandaloneNexusStub,
  ZWorker,
  ZWorkflowClient,
  ZWorkflowServiceStubs
} from "ztemporal"
import { Acts, long } from "../support/scenes.ts"
import { address, eventually, unique } from "../support/server.ts"
import { stage } from "../support/stage.ts"
import { NoSuchOrder, Payments, Refund, Stale } from "../workflow/nexus/contracts.ts"

const endpoint = unique("payments")

const app: ReturnType<typeof stage> = stage(
  new URL("../workflow/nexus/workflows.ts", import.meta.url),
  ZWorker.addNexusService(Payments, {
    quote: (order) =>
      order === "missing" ? Effect.fail(new NoSuchOrder({ order })) : Effect.succeed({ order, cents: 99n }),
    refund: (order) => ZNexus.runWorkflow(Refund, { workflowId: order, taskQueue: app.taskQueue }, order),
    ping: () => Effect.void
  })
)

beforeAll(() =>
  app.run(function*() {
    yield* ZNexus.ensureEndpoint(endpoint, app.taskQueue)
  })
)

const payments = (id = unique("operation")) =>
  app.client().newNexusStub(Payments, ZStandaloneNexusOptions.withEndpoint(endpoint).withId(id))

const failure = <A, E>(effect: Effect.Effect<A, E>) => Effect.flip(Effect.asVoid(effect))

describe.concurrent("a client's Nexus call", () => {
  it("gives typed results and errors, at once or from a workflow", () =>
    app.run(function*() {
      const quote = yield* payments().quote("tea")
      expectTypeOf(quote.cents).toEqualTypeOf<bigint>()
      expect(quote).toEqual({ order: "tea", cents: 99n })
      expect(yield* payments().ping()).toBeUndefined()
      const [order, missing] = [unique("order"), unique("missing")]
      expect(yield* ZStandaloneNexusStub.execute(payments().refund(order))).toEqual({ order, cents: 250n })
      expect(yield* failure(payments().quote("missing"))).toEqual(new NoSuchOrder({ order: "missing" }))
      expect(yield* failure(payments().refund(missing))).toEqual(new NoSuchOrder({ order: missing }))
    }))

  it("says what is wrong with it", () =>
    app.run(function*() {
      const stale = () => app.client().newNexusStub(Stale, { endpoint, id: unique("operation") })
      const lost = (client: ZWorkflowClient["Service"]) =>
        client.newNexusStub(Payments, { endpoint: "nowhere", id: "lost" }).ping()
      const elsewhere = ZWorkflowClient.layerWith({}).pipe(
        Layer.provide(ZWorkflowServiceStubs.layer({ address: address(), namespace: "absent" }))
      )
      const calls: Array<Effect.Effect<unknown, unknown>> = [
        payments().quote(""),
        stale().quote(7),
        stale().gone(),
        lost(app.client()),
        Effect.provide(ZWorkflowClient.use(lost), elsewhere)
      ]
      expect(yield* Effect.forEach(calls, failure)).toMatchObject([
        { _tag: "PayloadError", reason: "InvalidInput" },
        { _tag: "NexusError", reason: "InvalidInput" },
        { _tag: "NexusError", reason: "NotFound", operation: "gone" },
        { _tag: "NexusError", reason: "NotFound", message: expect.stringContaining(`endpoint "nowhere"`) },
        { _tag: "ServiceError", reason: "NamespaceNotFound" }
      ])
    }))

  it("is described, listed, cancelled and terminated by its id, which is taken while it runs", () =>
    app.run(function*() {
      const [id, order] = [unique("operation"), unique("slow")]
      const handle = () => app.client().getOperationHandle(Payments.methods.refund, id)
      const absent: Array<Effect.Effect<unknown, unknown>> = [
        handle().result,
        handle().describe,
        handle().cancel(),
        handle().terminate()
      ]
      expect(yield* Effect.forEach(absent, failure)).toMatchObject(
        absent.map(() => ({ _tag: "OperationNotFoundError", operationId: id }))
      )

      yield* ZStandaloneNexusStub.start(payments(id).refund(order))
      expect(yield* failure(payments(id).refund(order))).toMatchObject({ _tag: "OperationAlreadyStartedError" })
      yield* eventually(handle().describe, ({ state }) => state === "STARTED")
      const options = { endpoint, id, idConflictPolicy: "USE_EXISTING" } as const
      const joined = yield* ZStandaloneNexusStub.start(app.client().newNexusStub(Payments, options).refund(order))
      const query = `OperationId = "${id}"`
      yield* eventually(app.client().countOperations(query), (count) => count === 1)
      expect(yield* Stream.runCollect(app.client().streamOperations(query))).toMatchObject([{ operation: "refund" }])
      yield* handle().cancel("Enough")
      expect(yield* failure(handle().result)).toMatchObject({
        _tag: "NexusError",
        reason: "Cancelled",
        service: "payments.v1"
      })
      expect(yield* failure(joined.result)).toMatchObject({ reason: "Cancelled" })
      const once = app.client().newNexusStub(Payments, { endpoint, id, idReusePolicy: "REJECT_DUPLICATE" })
      expect(yield* failure(once.refund(order))).toMatchObject({ _tag: "OperationAlreadyStartedError" })
      expect(yield* app.status(order)).toBe("CANCELLED")

      const second = yield* ZStandaloneNexusStub.start(payments(id).refund(unique("slow")))
      yield* second.terminate("Enough")
      expect(yield* failure(second.result)).toMatchObject({ reason: "Terminated" })
    }))
})

it.concurrent("standalone activities are counted and listed", () =>
  app.run(function*() {
    const client = app.client()
    const ids = [unique("a"), unique("b")]
    for (const id of ids) yield* client.newActivityStub(Acts, { ...long, id, taskQueue: app.taskQueue }).measure(id)
    const query = `TaskQueue = "${app.taskQueue}"`
    yield* eventually(client.countActivities(query), (count) => count === 2)
    expect((yield* Stream.runCollect(client.streamActivities(query))).map(({ activityId }) => activityId).sort())
      .toEqual(ids)
    expect(yield* client.countActivities()).toBeGreaterThanOrEqual(2)
    expect(yield* failure(client.countActivities("no such = grammar"))).toMatchObject({ reason: "InvalidArgument" })
  }))
