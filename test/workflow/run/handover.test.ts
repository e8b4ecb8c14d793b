import { Effect, Layer, Logger } from "effect"
import { describe, expect, it } from "vitest"
import { ZPayloadCodec, ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { type TestServices, ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Register, Swelling } from "./fixtures/register.ts"

const inMemory = (
  body: (logs: Array<string>) => Effect.fn.Return<void, unknown, TestServices>,
  codecs = Layer.empty
) => {
  const logs: Array<string> = []
  const app = ZWorkerFactory.newWorker(Register.taskQueue).pipe(
    ZWorker.addWorkflows(new URL("./fixtures/register.ts", import.meta.url)),
    ZWorker.toLayer,
    Layer.provideMerge(ZTestWorkflowEnvironment.layerInMemory()),
    Layer.provide(codecs),
    Layer.provide(Logger.layer([Logger.make(({ message }) => logs.push(String(message)))]))
  )
  return Effect.gen(() => body(logs)).pipe(Effect.provide(app), Effect.runPromise)
}

const start = Effect.gen(function*() {
  const stub = (yield* ZWorkflowClient).newWorkflowStub(Register, { workflowId: "1" })
  yield* ZWorkflowStub.start(stub.run(0))
  return {
    stub,
    send: (updateId: string, length = 0) => Effect.map(ZWorkflowStub.update(stub.apply(length), { updateId }), Number),
    end: Effect.andThen(stub.stop(), ZWorkflowStub.result(stub))
  }
})

describe("an update that is sent again after a roll-over", () => {
  it("gets its first answer, until 256 KB of later answers have pushed that out", () =>
    inMemory(function*() {
      const { end, send, stub } = yield* start
      yield* send("first")
      yield* send("second", 250 * 1024)
      for (const _ of [1, 2]) {
        yield* stub.roll()
        expect([yield* send("first"), yield* send("second")]).toEqual([1, 2])
      }
      yield* send("third", 7 * 1024)
      yield* stub.roll()
      expect(yield* Effect.flip(send("first")))
        .toMatchObject({ _tag: "UpdateFailedError", cause: { type: "AppliedWithoutResult" } })
      expect(yield* send("third")).toBe(3)
      expect(yield* end).toBe(3)
    }))

  it("is not applied again if its answer alone was too large to keep, which pushes no other out", () =>
    inMemory(function*() {
      const { end, send, stub } = yield* start
      yield* send("small")
      yield* send("large", 300 * 1024)
      yield* stub.roll()
      expect((yield* Effect.flip(send("large"))).message).toContain("too large or too old")
      expect([yield* send("small"), yield* end]).toEqual([1, 2])
    }))

  it("is applied once if it is among the latest 500", () =>
    inMemory(function*() {
      const { send, stub } = yield* start
      for (let n = 1; n <= 501; n++) yield* send(`${n}`)
      yield* stub.leave()
      expect([yield* send("2"), yield* send("1")]).toEqual([2, 502])
    }))
})

it("a run goes on, and warns, when an operator has discarded what was handed to it", () =>
  inMemory(function*(logs) {
    const { end, send, stub } = yield* start
    yield* send("once")
    yield* stub.leave()
    expect([yield* send("once"), yield* end]).toEqual([2, 2])
    expect(logs).toEqual([expect.stringContaining("goes on without what the run before it handed over")])
  }, ZPayloadCodec.layerDiscard({ where: ({ data }) => Buffer.from(data ?? []).includes(`{"from":`) })))

it("getUpdateHandle looks back 100 runs", () =>
  inMemory(function*() {
    const { send, stub } = yield* start
    const { result } = ZWorkflowStub.getUpdateHandle(stub, Register.methods.apply, "old")
    yield* send("old")
    yield* Effect.replicateEffect(stub.roll(), 100)
    expect(yield* result).toBe("1")
    yield* stub.roll()
    expect(yield* Effect.flip(result)).toMatchObject({ _tag: "WorkflowNotFoundError" })
  }))

it("a run rolls over at maxHistorySize", () =>
  inMemory(function*() {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Swelling, { workflowId: "1" })
    yield* ZWorkflowStub.start(stub.run(100_000, 1))
    const runs = yield* Effect.forEach([0, 0, 0, 110_000, 0, 0, 0], (length) => stub.feed("x".repeat(length)))
    expect([runs[3], runs[6]]).toEqual([1, 2])
  }))

it("a run that ends interrupts a handler and warns, but drops one that may be abandoned", () =>
  inMemory(function*(logs) {
    const { end, stub } = yield* start
    yield* stub.hang()
    yield* stub.hangQuietly()
    yield* end
    expect(logs).toEqual([expect.stringContaining(`the handler of "hang" is at work`), "hang cleans up"])
  }))

it("while its last handlers clean up, a run drops a signal with a warning, refuses an update, and is past cancelling", () =>
  inMemory(function*(logs) {
    const { send, stub } = yield* start
    yield* stub.linger()
    yield* stub.stop()
    yield* ZTestWorkflowEnvironment.sleep("1 second")
    yield* stub.leave()
    expect(yield* Effect.flip(send("late"))).toMatchObject({ cause: { type: "AcceptedUpdateCompletedWorkflow" } })
    yield* ZWorkflowStub.cancel(stub)
    expect(yield* ZWorkflowStub.result(stub)).toBe(0)
    expect(logs).toContain(`The signal "leave" came as the run was ending, and was not handled`)
  }))
