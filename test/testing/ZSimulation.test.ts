import { Context, Deferred, Effect, Exit, Fiber, Layer } from "effect"
import { TestClock } from "effect/testing"
import { setTimeout } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { type TestServices, WorkflowStalledError, ZSimulation, ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Bank, Checkout, Everything, Gate, Mailbox, Ordered, Tickets, Undoing } from "./simulation/contracts.ts"

class Books extends Context.Service<Books, { charges: Array<string | null> }>()("Books") {}

const FakeBank = Bank.toLayer(Effect.map(Books, (books) =>
  Bank.of({
    charge: (key) => Effect.sync(() => (key === null || !books.charges.includes(key)) && books.charges.push(key)),
    refund: (key) => Effect.sync(() => books.charges = books.charges.filter((other) => other !== key)),
    note: () => Effect.void
  })))

const app = ZWorkerFactory.newWorker("shop").pipe(
  ZWorker.addWorkflows(new URL("./simulation/workflows.ts", import.meta.url)),
  ZWorker.addActivityImplementationLayer(FakeBank),
  ZWorker.toLayer,
  Layer.provideMerge(Layer.sync(Books, () => ({ charges: [] })))
)

type Scenario = Effect.Effect<unknown, unknown, Books | TestServices>

const at = { taskQueue: "shop", workflowId: "it" }

const scenarios = {
  checkout: Effect.fnUntraced(function*(mended: boolean) {
    yield* (yield* ZWorkflowClient).newWorkflowStub(Checkout, at).run(mended)
    expect((yield* Books).charges).toHaveLength(1)
  }),
  undoing: Effect.fnUntraced(function*(mended: boolean) {
    const exit = yield* Effect.exit((yield* ZWorkflowClient).newWorkflowStub(Undoing, at).run(mended))
    expect((yield* Books).charges).toHaveLength(Exit.isSuccess(exit) ? 1 : 0)
  }),
  ordered: Effect.fnUntraced(function*(mended: boolean) {
    expect(yield* (yield* ZWorkflowClient).newWorkflowStub(Ordered, at).run(mended)).toEqual(["a", "b"])
  }),
  tickets: Effect.fnUntraced(function*(mended: boolean) {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Tickets, at)
    yield* ZWorkflowStub.start(stub.run(mended))
    yield* stub.peek()
    yield* stub.go()
    yield* ZWorkflowStub.result(stub)
  }),
  gate: Effect.fnUntraced(function*(mended: boolean) {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Gate, at)
    yield* ZWorkflowStub.start(stub.run(mended))
    yield* stub.open()
    yield* Effect.sleep("1 second")
    yield* Effect.ignore(stub.shut())
    // A scenario cannot hide a run that never ends.
    yield* Effect.exit(ZWorkflowStub.result(stub))
  }),
  mailbox: Effect.fnUntraced(function*(mended: boolean) {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Mailbox, at)
    yield* ZWorkflowStub.start(stub.run({ mended, read: [], unread: [] }))
    for (const message of ["a", "b", "c"]) yield* stub.post(message)
    yield* ZTestWorkflowEnvironment.sleep("1 minute")
    yield* stub.post("end")
    expect(yield* ZWorkflowStub.result(stub)).toEqual(["a", "b", "c"])
  })
}

const found = (scenario: Scenario, options?: ZSimulation.Options) =>
  Effect.runPromise(Effect.flip(ZSimulation.check(app, scenario, { runs: 200, seed: 7, ...options })))

const passed = (scenario: Scenario, options?: ZSimulation.Options) =>
  Effect.runPromise(ZSimulation.check(app, scenario, { runs: 60, seed: 7, ...options }))

describe.each<[bug: string, keyof typeof scenarios, faults: Array<RegExp>, says: RegExp]>([
  ["a charge with no idempotency key", "checkout", [/^charge ran, its answer was lost, it ran again$/], /length of 1/],
  ["a refund that is registered too late", "undoing", [/^charge ran, its answer was lost, it timed out$/], /length of/],
  ["results in the order of their coming", "ordered", [/note/], /\[ 'b', 'a' \]/],
  ["a query that changes state", "tickets", [/evicted/], /"ticket 1", and in the replay it has "ticket 0".*a query/],
  ["messages left behind at continue-as-new", "mailbox", [/task was delayed/, /suggested continuing/], /'a'/]
])("%s", (_, name, faults, says) => {
  it("is found, with the fewest faults, and its seed repeats it", async () => {
    const error = await found(scenarios[name](false))
    expect(error.faults).toEqual(faults.map((fault) => expect.stringMatching(fault)))
    expect(error.message).toMatch(says)
    expect(error.message).toContain(`{ seed: ${error.seed}, runs: 1 }`)
    expect((await found(scenarios[name](false), { seed: error.seed, runs: 1 })).story).toEqual(error.story)
  })

  it("is not found in its mended twin", async () => {
    expect((await passed(scenarios[name](true))).runs).toBe(60)
  })
})

it("finds a run that can never end", async () => {
  const error = await found(scenarios.gate(false))
  expect(error.cause).toBeInstanceOf(WorkflowStalledError)
  expect(error.faults).toHaveLength(1)
  expect(error.message).toContain(`"it" (Gate): It waits for a message or a condition`)
  await passed(scenarios.gate(true))
})

it("finds a scenario that waits for itself, and one that fails with no fault", async () => {
  const waiting = await found(Effect.flatMap(Deferred.make<void>(), Deferred.await))
  expect(waiting.message).toMatch(/^The scenario fails with no fault at all[^]*waits for something in its own code/)
  expect(await found(Effect.fail("no"))).toMatchObject({ faults: [], cause: "no" })
})

it("skips no time past a fiber of the scenario that does real work", () =>
  passed(
    Effect.gen(function*() {
      const month = yield* Effect.forkChild(ZTestWorkflowEnvironment.sleep("30 days"))
      yield* Effect.promise(() => setTimeout(20))
      expect(yield* ZTestWorkflowEnvironment.currentTimeMillis).toBe(0)
      yield* Fiber.join(month)
      expect(yield* ZTestWorkflowEnvironment.currentTimeMillis).toBe(30 * 86_400_000)
    }),
    { runs: 2 }
  ))

it("cancels, and lets a timed-out attempt finish late, only on request", async () => {
  const late = await found(scenarios.undoing(true), { faults: { lateAttempt: true } })
  expect(late.faults).toEqual([
    "an attempt of charge hung, it timed out",
    "the attempt of charge that had timed out ran late"
  ])
  const cancelled = await found(scenarios.checkout(true), { faults: { cancellation: true } })
  expect(cancelled).toMatchObject({ faults: ["the run was cancelled"], cause: { reason: "Cancelled" } })
  expect((await passed(scenarios.undoing(true), { faults: { cancellation: true } })).faults.cancellation)
    .toBeGreaterThan(0)
})

it("injects no fault that is turned off, and no more than it may", async () => {
  const { faults } = await passed(scenarios.checkout(false), { runs: 40, maxFaults: 1, faults: { answerLost: false } })
  expect(faults.answerLost).toBe(0)
  expect(Object.values(faults).reduce((sum, count) => sum + count)).toBeLessThan(40)
})

it("raises no alarm over a correct workflow, under every fault that it injects by default", async () => {
  const scenario = Effect.gen(function*() {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Everything, at)
    yield* ZWorkflowStub.updateWithStart(stub.run([]), stub.add("a"))
    yield* Effect.flip(stub.add(""))
    yield* Effect.all([stub.add("b"), stub.add("b")], { concurrency: 2 })
    expect(yield* stub.all()).toEqual(["a", "b", "b"])
    yield* stub.close()
    expect(yield* ZWorkflowStub.result(stub)).toEqual(["a", "b", "b"])
    expect((yield* Books).charges).toHaveLength(1)
  })
  const check = ZSimulation.check(app, scenario, { runs: 100, maxFaults: 7 })
  const { faults: { cancellation, lateAttempt, ...others } } = await Effect.runPromise(
    Effect.provide(check, TestClock.layer())
  )
  expect([cancellation, lateAttempt]).toEqual([0, 0])
  for (const count of Object.values(others)) expect(count).toBeGreaterThan(5)
})

it.each([
  [{ runs: 0 }, "runs must be"],
  [{ maxFaults: 1.5 }, "maxFaults must be"],
  [{ faults: { evict: true } }, `no fault "evict"`]
])(
  "refuses %j",
  (options, problem) => expect(passed(Effect.void, options as ZSimulation.Options)).rejects.toThrow(problem)
)
