import { Effect, Layer, Option, Stream } from "effect"
import { execFile } from "node:child_process"
import { type AddressInfo, createServer } from "node:net"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { describe, expect, it } from "vitest"
import { ZWorkflowClient, ZWorkflowOptions, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { Scene } from "../support/scenes.ts"
import { address, eventually, unique } from "../support/server.ts"
import { stage } from "../support/stage.ts"
import { Cart } from "./fixtures/workflows.ts"

const app = stage(new URL("./fixtures/workflows.ts", import.meta.url))

const ada = { owner: "Ada", since: new Date("2020-01-02T03:04:05Z") }
const tea = { sku: "tea", quantity: 2 }

/** Every call that needs a workflow to exist. */
const callsOf = (client: ZWorkflowClient["Service"], id: string): Array<Effect.Effect<unknown, unknown>> => {
  const cart = client.newWorkflowStub(Cart, id)
  return [
    cart.add(tea),
    cart.count("tea"),
    cart.remove("tea"),
    ZWorkflowStub.startUpdate(cart.remove("tea")),
    ZWorkflowStub.getUpdateHandle(cart, Cart.methods.remove, "update").result,
    ZWorkflowStub.result(cart),
    ZWorkflowStub.cancel(cart),
    ZWorkflowStub.terminate(cart),
    ZWorkflowStub.describe(cart),
    client.fetchHistory(id),
    Stream.runDrain(client.streamHistory(id))
  ]
}

const expectAllToFail = Effect.fnUntraced(function*(calls: Array<Effect.Effect<unknown, unknown>>, error: object) {
  expect(yield* Effect.forEach(calls, Effect.flip, { concurrency: 4 })).toMatchObject(calls.map(() => error))
})

describe.concurrent("the verbs", () => {
  it("start, signal, query, update and await a workflow, through a stub attached by id", () =>
    app.run(function*() {
      const id = unique("cart")
      const options = ZWorkflowOptions.withWorkflowId(id).withTaskQueue(app.taskQueue).withPriority({ priorityKey: 1 })
      const execution = yield* ZWorkflowStub.start(app.client().newWorkflowStub(Cart, options).shop(ada))
      const cart = app.client().newWorkflowStub(Cart, id)
      yield* ZWorkflowStub.signal(cart.add(tea))
      yield* cart.add({ sku: "jam", quantity: 1 })
      expect(yield* ZWorkflowStub.query(cart.count("tea"))).toBe(2)
      expect(yield* ZWorkflowStub.update(cart.remove("jam"))).toBe(1)
      yield* cart.cancel()
      expect(yield* ZWorkflowStub.result(cart)).toEqual({ owner: "Ada", year: 2020, items: [tea] })
      expect(yield* ZWorkflowStub.describe(cart))
        .toMatchObject({ ...execution, type: "Cart", status: { name: "COMPLETED" }, priority: { priorityKey: 1 } })
      expect(yield* cart.count("tea")).toBe(2)
      expect(yield* Effect.flip(cart.add(tea))).toMatchObject({ _tag: "WorkflowNotFoundError" })
      expect(ZWorkflowStub.toSdk(cart).workflowId).toBe(id)
    }))

  it("wait with a timeout, and leave the run alone", () =>
    app.run(function*() {
      const [stub] = app.stub(Scene)
      expect(yield* ZWorkflowStub.executeWithTimeout(stub.play("wait", undefined), 1)).toEqual(Option.none())
      yield* stub.go()
      expect(yield* ZWorkflowStub.result(stub)).toBe("went")
      expect(yield* ZWorkflowStub.executeWithTimeout(stub.play("echo", 1), "1 hour")).toEqual(Option.some(1))
    }))

  it("start idempotently: the same run, be it open or closed", () =>
    app.run(function*() {
      const [stub] = app.stub(Scene, {
        workflowIdConflictPolicy: "USE_EXISTING",
        workflowIdReusePolicy: "REJECT_DUPLICATE"
      })
      const start = ZWorkflowStub.start(stub.play("wait", undefined)).pipe(
        Effect.catchTag("WorkflowAlreadyStartedError", () => ZWorkflowStub.describe(stub)),
        Effect.map(({ runId }) => runId)
      )
      const [first, whileOpen] = [yield* start, yield* start]
      yield* stub.go()
      yield* ZWorkflowStub.result(stub)
      expect([whileOpen, yield* start]).toEqual([first, first])
    }))

  it("replace an open run if told to, and keep to one run if given its id", () =>
    app.run(function*() {
      const { id, runId } = yield* app.start("wait")
      expect(yield* app.play("echo", "new", { workflowId: id, workflowIdConflictPolicy: "TERMINATE_EXISTING" }))
        .toBe("new")
      const old = app.client().newWorkflowStub(Scene, { workflowId: id, runId })
      expect(yield* Effect.flip(ZWorkflowStub.result(old))).toMatchObject({ reason: "Terminated" })
    }))

  it("count and stream executions, and stream a history", () =>
    app.run(function*() {
      const client = app.client()
      const prefix = unique("listed")
      const ids = [`${prefix}-1`, `${prefix}-2`]
      yield* Effect.forEach(ids, (workflowId) => app.play("echo", 1, { workflowId }))
      const query = `WorkflowId STARTS_WITH "${prefix}"`
      yield* eventually(client.countExecutions(query), (count) => count === 2)
      expect((yield* Stream.runCollect(client.streamExecutions(query))).map((run) => run.workflowId).sort()).toEqual(
        ids
      )
      expect(yield* Stream.runCollect(client.streamHistory(ids[0]!))).toEqual(yield* app.events(ids[0]!))
    }))
})

describe.concurrent("a call's error says", () => {
  it("that there is no such workflow", () =>
    app.run(function*() {
      const workflowId = unique("absent")
      yield* expectAllToFail(callsOf(app.client(), workflowId), { _tag: "WorkflowNotFoundError", workflowId })
    }))

  it("that the id is taken", () =>
    app.run(function*() {
      const [cart, workflowId] = app.stub(Cart, {
        workflowIdConflictPolicy: "FAIL",
        workflowIdReusePolicy: "REJECT_DUPLICATE"
      })
      const [shop, taken] = [cart.shop(ada), { _tag: "WorkflowAlreadyStartedError", workflowId }]
      yield* ZWorkflowStub.start(shop)
      yield* expectAllToFail([shop, ZWorkflowStub.updateWithStart(shop, cart.remove("tea"))], taken)
      yield* ZWorkflowStub.terminate(cart)
      const [again] = app.stub(Cart, { workflowId, workflowIdReusePolicy: "REJECT_DUPLICATE" })
      yield* expectAllToFail([ZWorkflowStub.signalWithStart(again.shop(ada), again.add(tea))], taken)
    }))

  it("why a run ended without a result", () =>
    app.run(function*() {
      const terminated = yield* app.start("wait")
      yield* ZWorkflowStub.terminate(terminated.stub, "Enough")
      const runs = [
        terminated.result,
        app.play("wait", undefined, { workflowRunTimeout: "1 second" }),
        app.play("continueAsNew", undefined, { followRuns: false })
      ]
      expect(yield* Effect.forEach(runs, Effect.flip, { concurrency: 3 })).toMatchObject([
        { _tag: "WorkflowFailedError", reason: "Terminated", message: expect.stringContaining("Enough") },
        { _tag: "WorkflowFailedError", reason: "TimedOut" },
        { _tag: "WorkflowFailedError", reason: "ContinuedAsNew" }
      ])
    }))

  it("why a query or an update had no answer", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("wait")
      const loose = app.client().newUntypedWorkflowStub(id)
      expect(yield* Effect.flip(loose.query("nope"))).toMatchObject({
        _tag: "QueryFailedError",
        reason: "NotRegistered"
      })
      expect(yield* Effect.flip(loose.update("nope")))
        .toMatchObject({ _tag: "UpdateFailedError", message: expect.stringContaining("No registered handler") })
      yield* Effect.andThen(stub.go(), result)
      const query = ZWorkflowClient.use((client) => client.newWorkflowStub(Scene, id).steps())
      expect(yield* Effect.flip(Effect.provide(query, ZWorkflowClient.layerWith({ queryRejectCondition: "NOT_OPEN" }))))
        .toMatchObject({ _tag: "QueryFailedError", reason: "Rejected" })
    }))

  it("that its input does not fit, before anything is sent", () =>
    app.run(function*() {
      const [cart, id] = app.stub(Cart)
      const half = { sku: "tea", quantity: 0.5 }
      yield* expectAllToFail([cart.add(half), ZWorkflowStub.signalWithStart(cart.shop(ada), cart.add(half))], {
        _tag: "PayloadError",
        reason: "InvalidInput",
        message: expect.stringContaining(`["quantity"]`)
      })
      const loose = app.client().newUntypedWorkflowStub(id)
      yield* expectAllToFail([loose.signal("add", 1n)], { _tag: "PayloadError", reason: "InvalidInput" })
      const huge = "é".repeat(1_500_000)
      yield* expectAllToFail([cart.shop({ ...ada, owner: huge }), cart.count(huge), cart.remove(huge)], {
        _tag: "PayloadError",
        reason: "PayloadTooLarge",
        limit: 2_097_152
      })
      expect(yield* Effect.flip(ZWorkflowStub.describe(cart))).toMatchObject({ _tag: "WorkflowNotFoundError" })
    }))

  it("that the request is wrong", () =>
    app.run(function*() {
      const shop = (options: object) => ZWorkflowStub.start(app.stub(Cart, options)[0].shop(ada))
      yield* expectAllToFail([
        shop({ workflowId: "é".repeat(501) }),
        shop({ taskQueue: "" }),
        shop({ timeout: "1 second" }),
        shop({ startDelay: "soon" }),
        shop({ retry: { maximumAttempts: -1 } }),
        ZWorkflowStub.signalWithStart(app.stub(Cart)[0].shop(ada), app.stub(Cart)[0].cancel()),
        app.client().countExecutions("no such = grammar"),
        Stream.runDrain(app.client().streamExecutions("no such = grammar"))
      ], { _tag: "ServiceError", reason: "InvalidArgument" })
    }))

  const failsOn = (connection: Parameters<typeof ZWorkflowServiceStubs.layer>[0], reason: string) =>
    ZWorkflowClient.use((client) => {
      const cart = client.newWorkflowStub(Cart, { workflowId: "cart", taskQueue: "none" })
      return expectAllToFail([
        ...callsOf(client, "cart"),
        cart.shop(ada),
        ZWorkflowStub.signalWithStart(cart.shop(ada), cart.cancel()),
        ZWorkflowStub.updateWithStart(cart.shop(ada), cart.remove("tea")),
        client.countExecutions(),
        Stream.runDrain(client.streamExecutions())
      ], { _tag: "ServiceError", reason })
    }).pipe(
      Effect.provide(
        ZWorkflowClient.layerWith({}).pipe(Layer.provide(ZWorkflowServiceStubs.layer({ ...connection, lazy: true })))
      )
    )

  it("that the namespace does not exist", () =>
    app.run(function*() {
      yield* failsOn({ address: address(), namespace: "absent" }, "NamespaceNotFound")
    }))

  it("that the server hangs up", () =>
    app.run(function*() {
      const server = createServer((socket) => socket.destroy())
      yield* Effect.acquireRelease(
        Effect.callback<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
        () => Effect.sync(() => server.close())
      )
      // With no interceptors, the SDK does not retry.
      const { port } = server.address() as AddressInfo
      yield* failsOn({ address: `127.0.0.1:${port}`, client: { interceptors: [] } }, "Unavailable")
    }))
})

describe.concurrent("with no adapter", () => {
  const run = async (command: string, ...args: Array<string>) => (await promisify(execFile)(command, args)).stdout

  it("Temporal's CLI starts, signals, queries and awaits a workflow", async () => {
    const id = unique("cli")
    const temporal = (...args: Array<string>) =>
      run("temporal", "workflow", ...args, "--workflow-id", id, "--address", address(), "--output", "json")
    await temporal("start", "--type", "Cart", "--task-queue", app.taskQueue, "--input", JSON.stringify(ada))
    await temporal("signal", "--name", "add", "--input", JSON.stringify(tea))
    expect(JSON.parse(await temporal("query", "--name", "count", "--input", `"tea"`)).queryResult).toEqual([2])
    await temporal("signal", "--name", "checkOut")
    expect(JSON.parse(await temporal("result")).result).toEqual({ owner: "Ada", year: 2020, items: [tea] })
  })

  it("Python's SDK drives a workflow and reads its errors, and a workflow calls Python's activities", async () => {
    const script = fileURLToPath(new URL("./fixtures/peer.py", import.meta.url))
    const output = await run("python3", script, address(), app.taskQueue)
    expect(JSON.parse(output.trim().split("\n").at(-1)!)).toMatchObject({
      count: 2,
      left: 1,
      refusal: { type: "Refused", details: [{ _tag: "Refused", code: 404 }] },
      result: { owner: "Ada", year: 2020, items: [tea] },
      failure: { type: "Refused", details: [{ _tag: "Refused", code: 204 }] },
      activities: [{ text: "ééé" }, null, { _tag: "Refused", code: 418 }]
    })
  })
})
