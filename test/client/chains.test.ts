import { Effect, Layer } from "effect"
import { describe, expect, it } from "vitest"
import {
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  type ZWorkflowExecution,
  type ZWorkflowOptions,
  ZWorkflowStub
} from "ztemporal"
import { ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Refused } from "../support/scenes.ts"
import { eventually } from "../support/server.ts"
import { stage } from "../support/stage.ts"
import { Relay } from "./fixtures/chains.ts"

const workflows = new URL("./fixtures/chains.ts", import.meta.url)
const app = stage(workflows)

/** A stub that knows only what `start` returned, as it would come out of a database. */
const attach = (execution: ZWorkflowExecution | string) =>
  app.client().newWorkflowStub(Relay, JSON.parse(JSON.stringify(execution)) as ZWorkflowExecution)

const start = (steps: Array<string>, options: Partial<ZWorkflowOptions> = {}) =>
  ZWorkflowStub.start(app.stub(Relay, options)[0].run(steps))

/** Makes the latest run give way to another, and gives that one's id. */
const replace = Effect.fnUntraced(function*({ workflowId }: ZWorkflowExecution, how = "roll") {
  const stub = attach(workflowId)
  const before = yield* ZWorkflowStub.describe(stub)
  yield* stub.step(how)
  return (yield* eventually(ZWorkflowStub.describe(stub), ({ runId }) => runId !== before.runId)).runId
})

const failure = <A, E>(effect: Effect.Effect<A, E>) => Effect.flip(Effect.asVoid(effect))
const notFound = { _tag: "WorkflowNotFoundError" }

describe.concurrent("what start returns", () => {
  it("reaches the latest run with every verb", () =>
    app.run(function*() {
      const started = yield* start(["a"])
      yield* replace(started)
      yield* attach(started).step("b")
      yield* replace(started)
      expect(yield* attach(started).add("c")).toBe(3)
      const runId = yield* replace(started)
      const { updateId } = yield* ZWorkflowStub.startUpdate(attach(started).add("d"))
      expect(yield* ZWorkflowStub.getUpdateHandle(attach(started), Relay.methods.add, updateId).result).toBe(4)
      expect(yield* attach(started).steps()).toEqual(["a", "b", "c", "d"])
      expect(yield* ZWorkflowStub.describe(attach(started))).toMatchObject({ ...started, runId })

      yield* ZWorkflowStub.cancel(attach(started), "No longer wanted")
      expect(yield* failure(ZWorkflowStub.result(attach(started)))).toMatchObject({ reason: "Cancelled" })
      expect(
        (yield* app.events(started.workflowId)).flatMap((e) => e.workflowExecutionCancelRequestedEventAttributes ?? [])
      )
        .toMatchObject([{ cause: "No longer wanted" }])
    }))

  it("follows a retry", () =>
    app.run(function*() {
      const started = yield* start([], { retry: { initialInterval: 1 } })
      yield* replace(started, "fail")
      yield* ZWorkflowStub.terminate(attach(started))
      expect(yield* app.status(started.workflowId)).toBe("TERMINATED")
    }))

  it("never reaches a later run of the same id", () =>
    app.run(function*() {
      const started = yield* start(["old"])
      const { workflowId } = started
      yield* replace(started)
      yield* attach(started).step("last")
      yield* ZWorkflowStub.terminate(attach(workflowId))
      const unrelated = yield* start(["new"], { workflowId })

      const old = () => attach(started)
      const refused = [old().step("x"), old().add("x"), ZWorkflowStub.terminate(old())]
      expect(yield* Effect.forEach(refused, failure<unknown, unknown>)).toMatchObject(refused.map(() => notFound))
      yield* ZWorkflowStub.cancel(old())
      expect((yield* failure(ZWorkflowStub.reset(old()))).message).toContain(`unrelated run ${unrelated.runId}`)
      expect(yield* ZWorkflowStub.describe(old())).toMatchObject({ status: { name: "TERMINATED" } })
      expect(yield* failure(ZWorkflowStub.result(old()))).toMatchObject({ reason: "Terminated" })
      yield* ZWorkflowStub.delete(old())

      yield* attach(unrelated).step("end")
      expect(yield* ZWorkflowStub.result(attach(unrelated))).toEqual(["new"])
    }))

  it("works once the server has forgotten the first run, and from a start that joins a chain midway", () =>
    app.run(function*() {
      const started = yield* start([])
      const { runId, workflowId } = started
      yield* replace(started)
      const [stub] = app.stub(Relay, { workflowId, workflowIdConflictPolicy: "USE_EXISTING" })
      const joined = [
        yield* ZWorkflowStub.start(stub.run([])),
        yield* ZWorkflowStub.signalWithStart(stub.run([]), stub.step("a")),
        (yield* ZWorkflowStub.startUpdateWithStart(stub.run([]), stub.add("b"))).execution
      ]
      yield* replace(started)
      // A run that the server has forgotten is as one that never was.
      const forgotten = { ...started, runId: runId.replace(/^.{8}/, "00000000") }
      for (const execution of [...joined, forgotten]) yield* attach(execution).step("c")
      yield* attach(forgotten).step("end")
      expect(yield* ZWorkflowStub.result(attach(forgotten))).toEqual(["a", "b", "c", "c", "c", "c"])
    }))

  it("delivers each signal once while the chain rolls over", () =>
    app.run(function*() {
      const started = yield* start([])
      const [stub, sent] = [attach(started), Array.from({ length: 24 }, (_, n) => String(n))]
      const rolls = Effect.forEach([1, 2, 3, 4], () => replace(started))
      yield* Effect.all([rolls, Effect.forEach(sent, stub.step, { concurrency: 3 })], { concurrency: 2 })
      yield* stub.step("end")
      expect((yield* ZWorkflowStub.result(stub)).toSorted()).toEqual(sent.toSorted())
    }))
})

it.concurrent.each([
  ["in memory", () => ZTestWorkflowEnvironment.layerInMemory()],
  ["on the time-skipping server", () => ZTestWorkflowEnvironment.layer]
])("a start stands for its chain %s too", (_, environment) =>
  Effect.gen(function*() {
    const client = yield* ZWorkflowClient
    const byId = client.newWorkflowStub(Relay, { workflowId: "relay", taskQueue: "relay" })
    const started = yield* ZWorkflowStub.start(byId.run(["a"]))
    const chain = () => client.newWorkflowStub(Relay, started)
    yield* byId.step("roll")
    yield* eventually(ZWorkflowStub.describe(byId), ({ runId }) => runId !== started.runId)
    expect(yield* chain().add("b")).toBe(2)
    yield* Effect.forEach([chain(), chain()], ZWorkflowStub.cancel)
    expect(yield* failure(ZWorkflowStub.result(chain()))).toMatchObject({ reason: "Cancelled" })

    yield* ZWorkflowStub.start(byId.run(["new"]))
    expect(yield* failure(chain().step("x"))).toMatchObject(notFound)
    yield* ZWorkflowStub.cancel(chain())
    expect(yield* byId.add("y")).toBe(2)
  }).pipe(
    Effect.provide(
      ZWorkerFactory.newWorker("relay").pipe(
        ZWorker.addWorkflows(workflows),
        ZWorker.toLayer,
        Layer.provideMerge(environment())
      )
    ),
    Effect.runPromise
  ))

it.concurrent("an id with a run id keeps to that run, and says so when a cancellation would do nothing", () =>
  app.run(function*() {
    const { runId, workflowId } = yield* start(["a"])
    const one = attach({ workflowId, runId })
    yield* replace({ workflowId, runId })
    yield* attach(workflowId).add("b")
    expect(yield* one.steps()).toEqual(["a"])
    expect(yield* attach(yield* Effect.map(ZWorkflowStub.describe(one), ({ raw: _, ...run }) => run)).steps()).toEqual([
      "a"
    ])
    expect(yield* failure(one.step("x"))).toMatchObject(notFound)
    expect(yield* failure(ZWorkflowStub.cancel(one))).toMatchObject({
      ...notFound,
      message: expect.stringContaining("given way")
    })
    yield* ZWorkflowStub.terminate(attach(workflowId))
  }))

it.concurrent("startUpdateWithStart returns once the update is accepted or refused", () =>
  app.run(function*() {
    const [stub] = app.stub(Relay)
    const handle = yield* ZWorkflowStub.startUpdateWithStart(stub.run([]), stub.afterEnd(), { updateId: "mine" })
    expect(handle.updateId).toBe("mine")
    const refused = yield* ZWorkflowStub.startUpdateWithStart(stub.run([]), stub.add(""))
    expect(yield* Effect.flip(refused.result)).toEqual(new Refused({ code: 400 }))
    expect(refused.execution).toEqual(handle.execution)
    yield* attach(handle.execution).step("end")
    expect(yield* handle.result).toBe("end")
  }))

describe.concurrent("a reset", () => {
  const finished = Effect.gen(function*() {
    const started = yield* start(["a"])
    const stub = attach(started)
    yield* Effect.all([stub.add("b"), stub.step("c"), stub.step("end"), ZWorkflowStub.result(stub)])
    return started
  })

  it("does the last task again, or the one that an event follows", () =>
    app.run(function*() {
      const started = yield* finished
      const again = yield* ZWorkflowStub.reset(attach(started), { reason: "Once more" })
      expect(again).toMatchObject({ ...started, runId: expect.not.stringMatching(started.runId) })
      expect(yield* ZWorkflowStub.result(attach(again))).toEqual(["a", "b", "c"])
      expect((yield* app.taskFailure(started.workflowId)).message).toBe("Once more")
      expect(app.journal(started.workflowId)).toEqual(["end"])

      const scheduled = (yield* app.events(started.workflowId)).find((e) => e.activityTaskScheduledEventAttributes)!
      yield* ZWorkflowStub.reset(attach(started), { to: Number(scheduled.eventId) })
      expect(yield* ZWorkflowStub.result(attach(started))).toEqual(["a", "b", "c"])
      expect(app.journal(started.workflowId)).toEqual(["end", "end"])
    }))

  it("leaves out the messages that it is told to, and a wait for the chain goes on with the new run", () =>
    app.run(function*() {
      const started = yield* start(["a"])
      const stub = attach(started)
      yield* Effect.all([
        eventually(app.eventKinds(started.workflowId), (all) => all.length > 3),
        stub.add("b"),
        stub.step("c")
      ])
      const [result] = yield* Effect.all([
        ZWorkflowStub.result(attach(started)),
        Effect.andThen(ZWorkflowStub.reset(stub, { to: "FirstWorkflowTask", exclude: ["signals"] }), stub.step("end"))
      ], { concurrency: 2 })
      expect(result).toEqual(["a", "b"])
    }))

  it("says why it cannot be done", () =>
    app.run(function*() {
      const stub = attach(yield* finished)
      const idle = attach(yield* start([], { taskQueue: "nobody" }))
      const resets = [
        ZWorkflowStub.reset(stub, { to: 999 }),
        ZWorkflowStub.reset(stub, { to: "last" as never }),
        ZWorkflowStub.reset(stub, { exclude: ["all" as never] }),
        ZWorkflowStub.reset(idle)
      ]
      expect(yield* Effect.forEach(resets, Effect.flip)).toMatchObject(
        ["no event 999", `not "last"`, `not "all"`, "no worker has begun"]
          .map((text) => ({ reason: "InvalidArgument", message: expect.stringContaining(text) }))
      )
      yield* ZWorkflowStub.terminate(idle)
    }))
})

it.concurrent("delete removes every run of an open chain, or the one run that is named", () =>
  app.run(function*() {
    const [whole, part] = [yield* start([]), yield* start([])]
    const runs = [whole.runId, yield* replace(whole), yield* replace(whole)]
    yield* replace(part)
    yield* ZWorkflowStub.delete(attach(whole.workflowId))
    yield* ZWorkflowStub.delete(attach({ workflowId: part.workflowId, runId: part.runId }))
    const gone = (workflowId: string, runId: string) =>
      eventually(failure(ZWorkflowStub.describe(attach({ workflowId, runId }))), ({ _tag }) => _tag === notFound._tag)
    yield* Effect.forEach(runs, (runId) => gone(whole.workflowId, runId))
    yield* gone(part.workflowId, part.runId)
    expect(yield* app.status(part.workflowId)).toBe("RUNNING")
    expect(yield* failure(ZWorkflowStub.delete(attach("never-was")))).toMatchObject(notFound)
    yield* ZWorkflowStub.terminate(attach(part))
  }))
