import { Cause, Effect, Exit, Fiber, Layer, Option, Schema, Stream } from "effect"
import { expect, it } from "vitest"
import { activityInterface, activityMethod, ZActivity, ZWorkflowClient } from "ztemporal"
import { type TestActivityEnvironment, ZTestActivityEnvironment, type ZTestActivityStub } from "ztemporal/testing"
import { Busy, Refused, Tenant } from "./scenarios/contracts.ts"

const Work = activityInterface("Work", {
  nextDay: activityMethod({ input: Schema.Date, success: Schema.Date }),
  count: activityMethod({ input: Schema.Int, success: Schema.Int }),
  refuse: activityMethod({ error: Refused }),
  busy: activityMethod({ retryable: Busy }),
  crash: activityMethod(),
  wait: activityMethod(),
  linger: activityMethod({ success: Schema.Array(Schema.Boolean) }),
  tenant: activityMethod({ success: Schema.Option(Schema.String) }),
  large: activityMethod({ success: Schema.String })
})

const run = (
  body: (
    work: ZTestActivityStub<typeof Work.methods>,
    environment: TestActivityEnvironment,
    released: Array<string>
  ) => Effect.fn.Return<void, unknown>
) => {
  const released: Array<string> = []
  const WorkLayer = Work.toLayer({
    linger: () =>
      Effect.all([
        Effect.tap(ZActivity.isWorkerShuttingDown, ZActivity.heartbeat),
        Effect.andThen(ZActivity.workerShutdown, ZActivity.isWorkerShuttingDown)
      ]),
    nextDay: (day) => Effect.succeed(new Date(day.getTime() + 86_400_000)),
    count: Effect.fnUntraced(function*(to) {
      const { last, save } = yield* ZActivity.checkpoint(Schema.BigInt)
      const from = Number(Option.getOrElse(last, () => 0n))
      for (let n = from; n < to; n++) yield* save(BigInt(n + 1))
      return to - from
    }),
    refuse: () => Effect.fail(new Refused({ at: new Date(5) })),
    busy: () => Effect.flatMap(ZActivity.info, ({ attempt }) => Effect.fail(new Busy({ attempt }))),
    crash: () => Effect.die(new RangeError("crashed")),
    wait: () =>
      Effect.addFinalizer(() => Effect.sync(() => released.push("wait"))).pipe(
        Effect.andThen(ZActivity.heartbeat),
        Effect.andThen(Effect.never)
      ),
    tenant: () => Tenant.get,
    large: () => Effect.succeed("x".repeat(3_000_000))
  })
  return Effect.gen(function*() {
    const environment = yield* ZTestActivityEnvironment
    yield* body(yield* environment.newActivityStub(Work, { attempt: 3 }), environment, released)
  }).pipe(Effect.provide(Layer.merge(WorkLayer, ZTestActivityEnvironment.layer)), Effect.runPromise)
}

it("takes values through the Schemas, and refuses what a worker would", () =>
  run(function*(work) {
    expect(yield* work.nextDay(new Date(0))).toEqual(new Date(86_400_000))
    expect(yield* Effect.flip(work.count(1.5))).toMatchObject({ _tag: "ActivityError", reason: "InvalidInput" })
    expect(yield* Effect.flip(work.large())).toMatchObject({ _tag: "ActivityError", reason: "PayloadTooLarge" })
  }))

it("fails with declared errors after one attempt, and dies with a defect", () =>
  run(function*(work) {
    expect(yield* Effect.flip(work.refuse())).toEqual(new Refused({ at: new Date(5) }))
    expect(yield* Effect.flip(work.busy())).toEqual(new Busy({ attempt: 3 }))
    const exit = yield* Effect.exit(work.crash())
    expect(Exit.isFailure(exit) && Cause.hasDies(exit.cause) && Cause.pretty(exit.cause)).toContain("crashed")
  }))

it("gives a checkpoint to the next call alone, and keeps those that are saved", () =>
  run(function*(work, environment) {
    yield* environment.setCheckpoint(Schema.BigInt, 3n)
    expect([yield* work.count(5), yield* work.count(1)]).toEqual([2, 1])
    expect(yield* environment.checkpoints(Schema.BigInt)).toEqual([4n, 5n, 1n])
    expect(yield* Stream.runCollect(Stream.take(environment.heartbeats, 3))).toEqual(["4", "5", "1"])
  }))

it("cancels a running call, whose finalizers run", () =>
  run(function*(work, environment, released) {
    const call = yield* Effect.forkChild(Effect.flip(work.wait()))
    yield* Stream.runHead(environment.heartbeats)
    yield* environment.requestCancelActivity
    expect(yield* Fiber.join(call)).toMatchObject({ _tag: "ActivityError", reason: "Cancelled" })
    expect(released).toEqual(["wait"])
  }))

it("waits for the finalizers of a call that the test interrupts", () =>
  run(function*(work, environment, released) {
    yield* Effect.raceFirst(work.wait(), Stream.runHead(environment.heartbeats))
    expect(released).toEqual(["wait"])
  }))

it("tells a running call that its worker is shutting down", () =>
  run(function*(work, environment) {
    const call = yield* Effect.forkChild(work.linger())
    yield* Stream.runHead(environment.heartbeats)
    yield* environment.announceWorkerShutdown
    expect(yield* Fiber.join(call)).toEqual([false, true])
  }))

it("passes context values on", () =>
  run(function*(work) {
    expect(yield* ZWorkflowClient.withContext(work.tenant(), Tenant, "acme")).toEqual(Option.some("acme"))
    expect(yield* work.tenant()).toEqual(Option.none())
  }))
