import { Context, DateTime, Effect, Layer, Option, Result, Schema } from "effect"
import { describe, expect, it } from "vitest"
import { ZActivity, type ZSearchAttribute, ZWorker, ZWorkflowStub } from "ztemporal"
import { Busy } from "../support/scenes.ts"
import { unique } from "../support/server.ts"
import { stage } from "../support/stage.ts"
import * as Zio from "./fixtures/zio.ts"

// The scenarios of ZIO Temporal's own tests. Those of its test kit, replay and protobuf are with those features.

class Name extends Context.Service<Name, string>()("Name") {}

const busy = Effect.fail(new Busy({ seconds: 1 }))
const [Value, FirstOfMany, SecondOfMany, Dependent] = Zio.Registered
const pong = (contract: typeof Value) => contract!.toLayer({ ping: () => Effect.succeed(contract!.name) })

const Others = Layer.mergeAll(
  Zio.Generics.toLayer({ same: Effect.succeed }),
  Zio.Bank.toLayer({
    withdraw: (account, amount) => app.write(`${account} -${amount}`),
    deposit: (account, amount) =>
      Effect.andThen(app.write(`${account} +${amount}`), account === "closed" ? busy : Effect.void)
  }),
  Zio.Maths.toLayer({
    fibonacciSum: Effect.fnUntraced(function*(stumble) {
      const { last, save } = yield* ZActivity.checkpoint(Schema.Tuple([Schema.Int, Schema.Int, Schema.Int, Schema.Int]))
      let [step, sum, a, b] = Option.getOrElse(last, () => [0, 0, 1, 1] as const)
      let rounds = 0
      for (; step < 5; rounds++) {
        if (stumble && step === 3 && Option.isNone(last)) return yield* busy
        yield* save([step, sum, a, b] = [step + 1, sum + a, b, a + b])
      }
      return [sum, rounds]
    })
  })
)

const app: ReturnType<typeof stage> = stage(new URL("./fixtures/zio.ts", import.meta.url), (worker) =>
  worker.pipe(
    ZWorker.addActivityImplementationLayer(Others),
    ZWorker.addActivityImplementationLayer(pong(Value)),
    ZWorker.addActivityImplementationLayer(Layer.merge(pong(FirstOfMany), pong(SecondOfMany))),
    ZWorker.addActivityImplementationLayer(
      Dependent!.toLayer({ ping: () => Name }).pipe(Layer.provide(Layer.succeed(Name, "Dependent")))
    )
  ))

describe.concurrent("ZIO Temporal's scenarios", () => {
  it("a workflow under its default name and a custom one", () =>
    app.run(function*() {
      const [[echo], [greeting]] = [app.stub(Zio.Echo), app.stub(Zio.Greeting)]
      expect([yield* ZWorkflowStub.execute(echo.echo("Ada")), yield* greeting.greet("Ada")])
        .toEqual(["Ada", "Hello, Ada"])
      expect(yield* Effect.forEach([echo, greeting], ZWorkflowStub.describe))
        .toMatchObject([{ type: "Echo" }, { type: "custom-greeting" }])
    }))

  it.each([
    ["children: typed, custom-named, untyped", "children", undefined, ["Ada", "Hello, Ada", "Hello, Bob"]],
    ["a wait that times out", "waitInVain", undefined, false],
    ["a retried block", "retry", undefined, 2],
    ["a memo", "memo", undefined, [7, null]],
    ["a heartbeating sum, afresh", "fibonacci", false, [12, 5]],
    ["a heartbeating sum, resumed at step 3", "fibonacci", true, [12, 2]],
    ["every way to register activities", "pingAll", undefined, Zio.Registered.map(({ name }) => name)]
  ])("%s", (_, scene, arg, expected) =>
    app.run(function*() {
      expect(yield* app.play(scene, arg, { memo: { n: 7 } })).toEqual(expected)
    }))

  it("a workflow signals others by id, typed and untyped", () =>
    app.run(function*() {
      const [[first, firstId], [second, secondId]] = [app.stub(Zio.Prefixed), app.stub(Zio.Prefixed)]
      yield* Effect.forEach([first.run("1 "), second.run("2 ")], ZWorkflowStub.start)
      yield* app.play("tellOthers", [firstId, secondId])
      expect(yield* Effect.forEach([first, second], ZWorkflowStub.result)).toEqual(["1 typed", "2 untyped"])
    }))

  it("attach, query with an argument, signal, query again", () =>
    app.run(function*() {
      const [starter, id] = app.stub(Zio.Prefixed)
      yield* ZWorkflowStub.start(starter.run("> "))
      const stub = app.client().newWorkflowStub(Zio.Prefixed, id)
      expect(yield* stub.progress(Option.none())).toEqual(Option.none())
      expect(yield* stub.progress(Option.some("default"))).toEqual(Option.some("default"))
      yield* stub.tell("text")
      expect(yield* stub.progress(Option.some("default"))).toEqual(Option.some("text"))
      expect(yield* ZWorkflowStub.result(stub)).toBe("> text")
    }))

  it("the same, untyped", () =>
    app.run(function*() {
      const options = { workflowId: unique("untyped"), taskQueue: app.taskQueue }
      yield* ZWorkflowStub.start(app.client().newUntypedWorkflowStub("Prefixed", options).run("> "))
      const stub = app.client().newUntypedWorkflowStub(options.workflowId)
      expect(yield* stub.query("progress", { _tag: "None" })).toEqual({ _tag: "None" })
      yield* stub.signal("tell", "text")
      expect(yield* stub.query("progress", { _tag: "None" })).toEqual({ _tag: "Some", value: "text" })
      expect(yield* ZWorkflowStub.result(stub)).toBe("> text")
    }))

  it("activities, remote, local and untyped, and then a signal", () =>
    app.run(function*() {
      const { result, stub } = yield* app.start("activities")
      yield* stub.go()
      expect(yield* result).toEqual(["remote", "local", "untyped", "untyped local"])
    }))

  it("signal-with-start, more signals with a query after each, and a stop", () =>
    app.run(function*() {
      const [mailbox] = app.stub(Zio.Mailbox)
      const sent: Array<string> = []
      for (const message of ["a", "b", "c"]) {
        yield* ZWorkflowStub.signalWithStart(mailbox.run(), mailbox.post(message))
        sent.push(message)
        expect(yield* mailbox.messages()).toEqual(sent)
      }
      yield* mailbox.stop()
      expect(yield* ZWorkflowStub.result(mailbox)).toBe(3)
    }))

  it("continue-as-new from 0 to 2 under a custom name, once with other options", () =>
    app.run(function*() {
      expect(yield* app.stub(Zio.Counting)[0].count(0)).toEqual([2, 3_600_000])
    }))

  it("a Result of nested generics, in activities, results and queries", () =>
    app.run(function*() {
      const values = [
        Result.succeed([Option.some(new Set([unique("a"), unique("b")])), Option.none()]),
        Result.fail("no")
      ]
      for (const value of values) {
        const [stub] = app.stub(Zio.Nesting)
        expect([yield* stub.run(value), yield* stub.peek()]).toEqual([value, value])
      }
    }))

  it("one generic parent, two kinds of input, three children each", () =>
    app.run(function*() {
      expect(yield* Effect.all([app.stub(Zio.Words)[0].run("a"), app.stub(Zio.Sums)[0].run(2n)], { concurrency: 2 }))
        .toEqual([["a", "aa", "aaa"], [2n, 4n, 6n]])
    }))

  it("a transfer that succeeds, under executeWithTimeout", () =>
    app.run(function*() {
      const [stub, id] = app.stub(Zio.Transfer)
      expect(yield* ZWorkflowStub.executeWithTimeout(stub.transfer("a", "b", 5), "1 hour")).toEqual(Option.some(5))
      expect(app.journal(id)).toEqual(["a -5", "b +5"])
    }))

  it("a transfer whose deposit fails once, and is compensated", () =>
    app.run(function*() {
      const [stub, id] = app.stub(Zio.Transfer)
      expect(yield* Effect.flip(stub.transfer("a", "closed", 5))).toBeInstanceOf(Busy)
      expect(app.journal(id)).toEqual(["a -5", "closed +5", "a +5"])
    }))

  it("two activities at once, in 20 runs", () =>
    app.run(function*() {
      const numbers = [...Array(20).keys()]
      const runs = yield* Effect.forEach(numbers, (n) => app.start("twoAtOnce", n))
      expect(yield* Effect.forEach(runs, ({ result }) => result)).toEqual(numbers.map((n) => n + 1))
      expect(runs.flatMap(({ id }) => app.journal(id))).toHaveLength(40)
    }))

  it("search attributes of every type, native and mapped, through the server", () =>
    app.run(function*() {
      const datetime = DateTime.makeUnsafe("2026-01-02T03:04:05Z")
      const values = { keyword: "red", list: ["a", "b"], text: 2n ** 70n, int: 3, double: 0.5, bool: false, datetime }
      const all = Object.entries(Zio.attributes) as Array<
        [keyof typeof values, ZSearchAttribute.ZSearchAttribute<unknown>]
      >
      const typedSearchAttributes = all.map(([key, attribute]) => attribute.of(values[key]))
      const run = yield* ZWorkflowStub.describe((yield* app.start("nothing", null, { typedSearchAttributes })).stub)
      expect(Object.fromEntries(all.map(([key, attribute]) => [key, Option.getOrThrow(attribute.get(run))])))
        .toEqual(values)
    }))
})
