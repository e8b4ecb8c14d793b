import { ActivityFailure, ApplicationFailure } from "@temporalio/common"
import { Duration, Effect, Fiber, Option, Schema } from "effect"
import { describe, expect, it } from "vitest"
import { WorkflowFailedError, workflowInterface, workflowMethod, ZWorker, ZWorkflowStub } from "ztemporal"
import { Refused } from "../support/scenes.ts"
import { unique } from "../support/server.ts"
import { json, stage } from "../support/stage.ts"
import { Mirror, Point, RoundTrip, Strict } from "./fixtures/workflows.ts"

const reflected: Array<unknown> = []
const app = stage(
  new URL("./fixtures/workflows.ts", import.meta.url),
  ZWorker.addActivityImplementationLayer(Mirror.toLayer({
    reflect: (rich) => Effect.sync(() => (reflected.push(rich), rich)),
    add: (a, b) => Effect.succeed(a + b)
  }))
)

const containing = (text: string) => expect.stringContaining(text)

describe.concurrent("the wire", () => {
  it("carries rich values from client to workflow to activity and back, as bare JSON under the user's names", () =>
    app.run(function*() {
      const point = new Point({ x: 3, y: 4 })
      const rich = {
        date: new Date("2026-02-03T04:05:06.007Z"),
        big: 2n ** 80n,
        options: [Option.some(1), Option.none()],
        map: new Map([["epoch", new Date(0)]]),
        bytes: new Uint8Array([0, 255, 7]),
        duration: Duration.minutes(90),
        nothing: undefined,
        point,
        shapes: [{ _tag: "Circle", r: 2 }, { _tag: "Dot", at: point }] as const,
        numbers: [NaN, -Infinity, 0.1]
      }
      const [stub, id] = app.stub(RoundTrip)
      expect(yield* stub.run(rich)).toStrictEqual(rich)
      expect(reflected).toStrictEqual([rich])

      const events = yield* app.events(id)
      const started = events[0]!.workflowExecutionStartedEventAttributes!
      const scheduled = events.find((event) => event.activityTaskScheduledEventAttributes)!
      expect(started.workflowType!.name).toBe("RoundTrip")
      expect(scheduled.activityTaskScheduledEventAttributes!.activityType!.name).toBe("mirror.reflect")
      expect(String(Buffer.from(started.input!.payloads![0]!.metadata!.encoding!))).toBe("json/plain")
      expect(json(started.input)).toMatchObject([
        { date: "2026-02-03T04:05:06.007Z", big: "1208925819614629174706176", bytes: "AP8H", point: { x: 3, y: 4 } }
      ])
      expect(json(events.at(-1)!.workflowExecutionCompletedEventAttributes!.result)).toEqual(json(started.input))
    }))

  it("sends several arguments as several payloads", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("add")
      expect(yield* result).toBe("1180591620717411303425")
      const scheduled = (yield* app.events(id)).find((event) => event.activityTaskScheduledEventAttributes)!
      expect(json(scheduled.activityTaskScheduledEventAttributes!.input)).toEqual(["1180591620717411303424", "1"])
    }))

  it("sends a declared error as a failure with its tag, a readable message and its encoding", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("fail")
      yield* Effect.flip(result)
      const failure = (yield* app.events(id)).at(-1)!.workflowExecutionFailedEventAttributes!.failure!
      expect(failure.message).toBe(`Refused: {"code":9}`)
      expect(failure.applicationFailureInfo).toMatchObject({ type: "Refused", nonRetryable: true })
      expect(json(failure.applicationFailureInfo!.details)).toEqual([{ _tag: "Refused", code: 9 }])
    }))
})

describe.concurrent("an activity's failure", () => {
  it.each([
    ["a declared error is not retried, and is an instance of its class", "refuse", [true, 7], ["refuse"]],
    ["so it is in a local activity", "refuseLocally", { _tag: "Refused", code: 7 }, ["refuse"]],
    ["a retryable error is retried, and then typed", "busy", [true, 3], ["busy", "busy", "busy"]],
    ["withDoNotRetry opts out", "busyOnce", { _tag: "Busy", seconds: 3 }, ["busy"]],
    [
      "a defect is retried, and then an ActivityError",
      "die",
      { _tag: "ActivityError", reason: "Failed", activityType: "die", message: containing("out of bounds") },
      ["die", "die", "die"]
    ],
    [
      "input that does not decode fails at once, naming the field",
      "badActivityInput",
      { _tag: "ActivityError", reason: "InvalidInput", message: containing(`["date"]`) },
      []
    ],
    [
      "a result of 3 MB takes one attempt, and names size and limit",
      "bigResult",
      { _tag: "ActivityError", reason: "PayloadTooLarge", size: 3_000_042, limit: 2_097_152 },
      ["inflate"]
    ]
  ])("%s", (_, scene, expected, attempts) =>
    app.run(function*() {
      const { id, result } = yield* app.start(scene)
      expect(yield* result).toMatchObject(expected)
      expect(app.journal(id)).toEqual(attempts)
    }))

  it("a timeout is retried, and then an ActivityError", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("timeOut")
      expect(yield* result).toMatchObject({ _tag: "ActivityError", reason: "TimedOut" })
      const timedOut = (yield* app.events(id)).find((event) => event.activityTaskTimedOutEventAttributes)!
      const maximumAttemptsReached = 4
      expect(timedOut.activityTaskTimedOutEventAttributes!.retryState).toBe(maximumAttemptsReached)
    }))

  it("3 MB of input to an activity or a child is an error that the workflow catches", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("bigInput")
      expect(yield* result).toMatchObject([
        { _tag: "ActivityError", reason: "PayloadTooLarge", size: 3_000_042, limit: 2_097_152 },
        { _tag: "ChildWorkflowError", reason: "PayloadTooLarge" },
        "goes on"
      ])
      expect(yield* app.eventKinds(id)).not.toContain("workflowTaskFailed")
    }))

  it("five inputs of 1 MB at once, which would have the run terminated, all arrive", () =>
    app.run(function*() {
      expect(yield* app.play("manyInputs")).toEqual([1_000_001, 1_000_002, 1_000_003, 1_000_004, 1_000_005])
    }))
})

describe.concurrent("a workflow's failure", () => {
  it("a declared error reaches client and parent as an instance", () =>
    app.run(function*() {
      const error = yield* Effect.flip(app.play("fail"))
      expect(error).toBeInstanceOf(Refused)
      expect(error).toMatchObject({ code: 9 })
      expect(yield* app.play("failInChild")).toMatchObject({ _tag: "Refused", code: 9 })
    }))

  it("a library error that escapes fails the run with the SDK's failure as it was", () =>
    app.run(function*() {
      const error = yield* Effect.flip(app.play("escape"))
      expect(error).toBeInstanceOf(WorkflowFailedError)
      expect(error).toMatchObject({ reason: "Failed", cause: expect.any(ActivityFailure) })
      const { cause } = error.cause as ActivityFailure
      expect(cause).toBeInstanceOf(ApplicationFailure)
      expect(cause).toMatchObject({ type: "RangeError", message: "out of bounds", stack: containing("stage.ts") })
    }))

  it.each([
    ["a defect, with a stack in the user's file", "defect", "a bug", /explode \(.*fixtures\/workflows\.ts:\d+/],
    ["an undeclared error", "undeclared", "Busy is not declared by the contract", /workflows\.ts/],
    ["an activity's result that does not decode", "badActivityResult", `Invalid result of activity "note"`, /./]
  ])("the task fails and the run stays open for %s", (_, scene, message, stack) =>
    app.run(function*() {
      const { id, stub } = yield* app.start(scene)
      expect(yield* app.taskFailure(id)).toMatchObject({
        message: containing(message),
        stackTrace: expect.stringMatching(stack)
      })
      expect(yield* app.status(id)).toBe("RUNNING")
      yield* ZWorkflowStub.terminate(stub)
    }))

  it("input that does not decode fails the run at once, unretried, naming the field", () =>
    app.run(function*() {
      const options = { workflowId: unique("strict"), taskQueue: app.taskQueue, retry: { maximumAttempts: 5 } }
      const error = yield* Effect.flip(app.client().newUntypedWorkflowStub("Strict", options).run({ quantity: 1.5 }))
      expect(error).toMatchObject({ reason: "InvalidInput", message: containing(`["quantity"]`) })
      expect((yield* app.events(options.workflowId))[0]!.workflowExecutionStartedEventAttributes!.attempt).toBe(1)
    }))

  it("a bad signal is dropped with a warning, a bad query or update is refused, and the run goes on", () =>
    app.run(function*() {
      const [stub, id] = app.stub(Strict)
      yield* ZWorkflowStub.start(stub.run({ quantity: 1 }))
      const loose = app.client().newUntypedWorkflowStub(id)
      const bad = { quantity: "many" }
      const named = { reason: "InvalidInput", message: containing(`["quantity"]`) }
      yield* loose.signal("add", bad)
      expect(yield* app.logged(id, "Dropped a signal")).toMatchObject([{ level: "Warn", message: named.message }])
      expect(yield* Effect.flip(loose.query("plus", bad))).toMatchObject({ _tag: "QueryFailedError", ...named })
      expect(yield* Effect.flip(loose.update("set", bad))).toMatchObject({ _tag: "UpdateFailedError", ...named })
      yield* stub.add({ quantity: 2 })
      expect(yield* stub.plus({ quantity: 10 })).toBe(13)
      expect(yield* app.eventKinds(id)).not.toContain("workflowExecutionUpdateAccepted")
      yield* ZWorkflowStub.terminate(stub)
    }))

  it("a result that does not decode is a PayloadError in a client", () =>
    app.run(function*() {
      const Mistaken = workflowInterface("Scene", {
        play: workflowMethod({ input: Schema.String, success: Schema.Boolean })
      })
      const error = yield* Effect.flip(app.stub(Mistaken)[0].play("add"))
      expect(error).toMatchObject({ _tag: "PayloadError", reason: "InvalidResult" })
    }))
})

describe.concurrent("interruption is cancellation", () => {
  const cancellations = ["timerCanceled", "activityTaskCanceled", "childWorkflowExecutionCanceled"]

  it("a child, an activity and a timer that lose a race are cancelled, and finalizers run", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("race")
      yield* Effect.all([app.written(id, "hang"), app.written(`${id}-child`, "hang")])
      yield* stub.go()
      expect(yield* result).toBe("signal")
      expect(yield* app.eventKinds(id)).toEqual(expect.arrayContaining(cancellations))
      expect(app.journal(id)).toEqual(["hang", "finalizer"])
      expect(app.journal(`${id}-child`)).toEqual(["hang", "finalizer", "cleaned up"])
    }))

  it("so they are when they time out", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("timeout")
      expect(yield* result).toBe("timed out")
      expect(yield* app.eventKinds(id)).toEqual(expect.arrayContaining(cancellations))
      expect(app.journal(`${id}-child`)).toEqual(["cleaned up"])
    }))

  it("those that lose in the task that made them are never sent", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("neverSent")
      expect(yield* result).toBe("at once")
      expect((yield* app.eventKinds(id)).filter((kind) => !kind.startsWith("workflow"))).toEqual([])
    }))

  it("by default the workflow does not wait for the activity, whose finalizer runs all the same", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("stopWaiting")
      yield* app.written(id, "hang")
      yield* stub.go()
      expect(yield* result).toBe("signal")
      expect(yield* app.eventKinds(id)).not.toContain("activityTaskCanceled")
      yield* app.written(id, "finalizer")
    }))

  it("a cancelled run's finalizers sleep and call activities, and it ends as Cancelled", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("hang")
      yield* app.written(id, "hang")
      yield* ZWorkflowStub.cancel(stub)
      expect(yield* Effect.flip(result)).toMatchObject({ _tag: "WorkflowFailedError", reason: "Cancelled" })
      expect(yield* app.status(id)).toBe("CANCELLED")
      expect(app.journal(id)).toEqual(["hang", "finalizer", "cleaned up"])
    }))

  it("interrupting a client's wait ends only the wait", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("wait")
      const waiting = yield* Effect.forkChild(result)
      yield* app.recorded(id, "workflowTaskCompleted")
      yield* Fiber.interrupt(waiting)
      yield* stub.go()
      expect(yield* result).toBe("went")
    }))

  it("a forked activity that fails and is never joined does no harm", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("forkAndForget")
      expect(yield* result).toBe("goes on")
      expect(yield* app.eventKinds(id)).not.toContain("workflowTaskFailed")
    }))

  it("sleeping for no time or for ever, and 10,000 yields, start no timer", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("noTimers")
      yield* app.recorded(id, "workflowTaskCompleted")
      yield* stub.go()
      yield* result
      expect(yield* app.eventKinds(id)).not.toContain("timerStarted")
    }))

  it("a sleep longer than the protocol can carry is one timer of a hundred years", () =>
    app.run(function*() {
      const { id, stub } = yield* app.start("sleepForAges")
      yield* app.recorded(id, "timerStarted")
      const timer = (yield* app.events(id)).at(-1)!.timerStartedEventAttributes!
      expect(Number(timer.startToFireTimeout!.seconds)).toBe(100 * 365 * 86_400)
      yield* ZWorkflowStub.terminate(stub)
    }))
})
