import { Effect, Option, Stream } from "effect"
import { describe, expect, it } from "vitest"
import { ZWorker, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { Tenant } from "../support/scenes.ts"
import { eventually, unique } from "../support/server.ts"
import { json, stage } from "../support/stage.ts"
import { Plan, Recurring, Seats } from "./fixtures/operations.ts"

const workflows = new URL("./fixtures/operations.ts", import.meta.url)
const app = stage(workflows, ZWorker.addPlainActivities({ shout: async (text: string) => text.toUpperCase() }))

const reaches = (id: string, status: string) => eventually(app.status(id), (now) => now === status)
const terminate = (id: string) => ZWorkflowStub.terminate(app.client().newUntypedWorkflowStub(id))

describe.concurrent("other workflows", () => {
  it("a child is started, signalled and awaited", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("startAndSignal")
      const answer = yield* result
      const { runId } = yield* ZWorkflowStub.describe(app.client().newUntypedWorkflowStub(`${id}-child`))
      expect(answer).toEqual([`${id}-child`, runId, "went"])
    }))

  it("a signal waits for the start of a child that has just been forked", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("forkAndSignal")
      expect(yield* result).toBe("went")
      expect((yield* app.eventKinds(id)).filter((kind) => /^(childWorkflowExecutionStarted|signalExternal)/.test(kind)))
        .toEqual(["childWorkflowExecutionStarted", "signalExternalWorkflowExecutionInitiated"])
    }))

  it("a child gets its options, and its parent's task queue", () =>
    app.run(function*() {
      const { id, result, runId } = yield* app.start("childOptions")
      expect(yield* result).toMatchObject({
        parent: { workflowId: id, runId },
        taskQueue: app.taskQueue,
        runTimeoutMs: 3_600_000,
        executionTimeoutMs: 7_200_000,
        taskTimeoutMs: 60_000,
        retryPolicy: { maximumAttempts: 4 },
        memo: { by: "parent" },
        plan: "paid",
        priority: { priorityKey: 2 }
      })
    }))

  it("each way for a child not to succeed has its reason", () =>
    app.run(function*() {
      const reasons = ["AlreadyStarted", "Cancelled", "AlreadyStarted", "TimedOut"]
      expect(yield* app.play("childErrors")).toMatchObject([
        ...reasons.map((reason) => ({ _tag: "ChildWorkflowError", workflowType: "Scene", reason })),
        { _tag: "ExternalWorkflowError", reason: "NotFound" }
      ])
    }))

  it("a child that is terminated has its reason too", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("awaitChild")
      yield* app.written(`${id}-child`, "waiting")
      yield* terminate(`${id}-child`)
      expect(yield* result).toMatchObject({ _tag: "ChildWorkflowError", reason: "Terminated" })
    }))

  it.each([["TERMINATE", "TERMINATED"], ["REQUEST_CANCEL", "CANCELLED"], ["ABANDON", "COMPLETED"]])(
    "the parent close policy %s leaves a child %s",
    (policy, status) =>
      app.run(function*() {
        const { id, result, stub } = yield* app.start("leaveChild", policy)
        yield* app.written(`${id}-child`, "waiting")
        yield* stub.go()
        yield* result
        if (policy === "ABANDON") yield* app.client().newUntypedWorkflowStub(`${id}-child`).signal("go")
        expect(yield* eventually(app.status(`${id}-child`), (now) => now !== "RUNNING")).toBe(status)
      })
  )

  it.each([["ABANDON", false], ["TRY_CANCEL", true]])(
    "with the cancellation type %s a parent does not wait for its child to end",
    (type, asked) =>
      app.run(function*() {
        const { id, result, stub } = yield* app.start("interruptChild", type)
        yield* app.written(`${id}-child`, "waiting")
        yield* app.recorded(id, "childWorkflowExecutionStarted")
        yield* stub.go()
        yield* result
        expect(yield* app.status(`${id}-child`)).toBe("RUNNING")
        expect((yield* app.eventKinds(id)).includes("requestCancelExternalWorkflowExecutionInitiated")).toBe(asked)
        yield* terminate(`${id}-child`)
        yield* app.open(`${id}-child`)
      })
  )

  it.each(["WAIT_CANCELLATION_COMPLETED", "TRY_CANCEL", "ABANDON"])(
    "a child that is interrupted as it starts follows the cancellation type %s",
    (type) =>
      app.run(function*() {
        const { id, result, stub } = yield* app.start("interruptStart", type, { workflowTaskTimeout: "4 seconds" })
        yield* app.recorded(id, "startChildWorkflowExecutionInitiated")
        yield* app.open(id)
        yield* app.recorded(id, type === "ABANDON" ? "childWorkflowExecutionStarted" : "childWorkflowExecutionCanceled")
        yield* stub.go()
        yield* result
        expect(yield* app.status(`${id}-child`)).toBe(type === "ABANDON" ? "RUNNING" : "CANCELLED")
      })
  )

  it("an external stub cancels a workflow, and tells when there is none", () =>
    app.run(function*() {
      const { id } = yield* app.start("wait")
      expect(yield* app.play("cancelOther", id)).toEqual({})
      yield* reaches(id, "CANCELLED")
      const missing = { _tag: "ExternalWorkflowError", reason: "NotFound", workflowId: "nobody" }
      expect(yield* Effect.all([app.play("cancelOther", "nobody"), app.play("signalOther", "nobody")]))
        .toMatchObject([missing, missing])
    }))

  it("continuing as new runs finalizers, compensates nothing, and carries a signal that comes meanwhile", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("continueInSaga")
      yield* app.written(id, "gate")
      yield* stub.go()
      yield* app.open(id)
      expect(yield* result).toBe("next")
      expect(app.journal(id)).toEqual(["a", "gate"])
      const [started] = yield* app.events(id)
      const { data } = started!.workflowExecutionStartedEventAttributes!.header!.fields!["ztemporal-handover"]!
      expect(JSON.parse(Buffer.from(data!).toString()).signals.map(JSON.parse)).toMatchObject([{ name: "go" }])
    }))

  it("a cancellation that comes while a run unwinds to continue as new is not lost", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("continueInSaga")
      yield* app.written(id, "gate")
      yield* ZWorkflowStub.cancel(stub)
      yield* app.open(id)
      expect(yield* Effect.flip(result)).toMatchObject({ reason: "Cancelled" })
    }))
})

describe.concurrent("a saga", () => {
  const hidden = { _tag: "CompensationError", errors: [{ _tag: "Refused", code: 7 }] }

  it.each([
    ["that succeeds compensates nothing, even for an error that it caught", "sagaSucceeds", {}, null, "a,b"],
    [
      "undoes, latest first, steps registered before they ran and after they succeeded",
      "sagaOrders",
      {},
      { _tag: "Refused", code: 1 },
      "a,undo half done,undo a"
    ],
    [
      "stops at a failed compensation, and says so",
      "sagaStumbles",
      {},
      { ...hidden, skipped: 1 },
      "a,b,c,undo c,refuse"
    ],
    [
      "can go on after a failed compensation, and still says so",
      "sagaStumbles",
      { continueWithError: true },
      { ...hidden, skipped: 0 },
      "a,b,c,undo c,refuse,undo a"
    ]
  ])("%s", (_, scene, options, expected, journal) =>
    app.run(function*() {
      const { id, result } = yield* app.start(scene, options)
      expect({ result: yield* result }).toMatchObject({ result: expected })
      expect(app.journal(id).join()).toBe(journal)
    }))

  it("can compensate in parallel", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("sagaInParallel")
      yield* Effect.all([app.written(id, "gate"), app.written(id, "undo a")])
      yield* app.open(id)
      expect(yield* result).toMatchObject({ _tag: "Refused", code: 1 })
    }))

  it.each([
    ["compensates after cancellation", false, "CANCELLED", "hang,finalizer,undo hang,undo a"],
    ["fails a cancelled run whose compensation fails", true, "FAILED", "hang,finalizer,refuse"]
  ])("%s", (_, fails, status, journal) =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("sagaCancelled", fails)
      yield* app.written(id, "hang")
      yield* ZWorkflowStub.cancel(stub)
      const error = yield* Effect.flip(result)
      expect(error.message.includes("1 of its compensations failed")).toBe(fails)
      expect(yield* app.status(id)).toBe(status)
      expect(app.journal(id).join()).toBe(`a,${journal}`)
    }))

  it("logs a failed compensation, whose error a timeout would hide", () =>
    app.run(function*() {
      const { id, result } = yield* app.start("sagaTimesOut")
      yield* result
      expect(yield* app.logged(id, "1 of its compensations failed")).toMatchObject([{ level: "Error" }])
    }))
})

it.concurrent("versions and patches give new runs the new code, and old runs what they had", () =>
  app.run(function*() {
    const results: Record<string, unknown> = {}
    const pairs = [
      "unchanged>version2",
      "version1>version2",
      "version2>onlyVersion2",
      "unchanged>patched",
      "patched>deprecated",
      "version1>onlyVersion2",
      "unchanged>deprecated"
    ]
    // Each history is recorded by one scene, and then told that it belongs to another: the code after a change.
    const histories = yield* Effect.forEach(
      pairs,
      Effect.fnUntraced(function*(pair) {
        const [before, after] = pair.split(">")
        const { id, result } = yield* app.start(before!)
        results[before!] = yield* result
        const history = yield* app.client().fetchHistory(id)
        history.events![0]!.workflowExecutionStartedEventAttributes!.input!.payloads![0]!.data = Buffer.from(
          `"${after}"`
        )
        return { history, workflowId: pair }
      }),
      { concurrency: 4 }
    )
    expect(results).toMatchObject({ version1: [1, 1], version2: [2, 2], patched: "nobody" })
    const { allErrors, replayed } = yield* ZWorkflowReplayer.replayWorkflowExecutions(workflows, histories)
    expect(replayed).toBe(pairs.length)
    expect(allErrors).toMatchObject([
      { workflowId: "version1>onlyVersion2", message: expect.stringContaining(`on version 1 of "change"`) },
      { workflowId: "unchanged>deprecated" }
    ])
  }))

it.concurrent("a context value reaches activities, children and the next run, and can be changed on the way", () =>
  app.run(function*() {
    const acme = ZWorkflowClient.withContext(Tenant, { name: "acme", since: new Date(0) })
    const seen = yield* Effect.all(
      [acme(app.play("context")), acme(app.play("contextOfNextRun")), app.play("tenant")],
      {
        concurrency: 3
      }
    )
    const outer = "acme 1970"
    expect(seen).toEqual([[outer, outer, outer, outer, "inner 2001", outer], outer, "nobody"])
  }))

it.concurrent("an activity's own options go before its stub's, and those before the defaults", () =>
  app.run(function*() {
    const { id, result } = yield* app.start("activityOptions")
    yield* result
    const scheduled = (yield* app.events(id)).flatMap(({ activityTaskScheduledEventAttributes: task, userMetadata }) =>
      task
        ? [[
          Number(task.startToCloseTimeout!.seconds),
          Number(task.heartbeatTimeout!.seconds),
          task.priority?.priorityKey ?? 0,
          ...json({ payloads: [userMetadata!.summary!] })
        ]]
        : []
    )
    expect(scheduled).toEqual([[300, 180, 0, "stub"], [420, 180, 1, "stub"]])
  }))

describe.concurrent("metadata", () => {
  it("memo, search attributes and the UI's texts are set at the start and changed by the run", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("metadata", undefined, {
        memo: { kept: "yes", dropped: "yes" },
        typedSearchAttributes: [Plan.of("free"), Seats.of(3)],
        staticSummary: "Summary",
        staticDetails: "Details"
      })
      yield* app.recorded(id, "timerStarted")
      const description = yield* ZWorkflowStub.describe(stub)
      expect(description.memo).toEqual({ kept: "yes", added: [1] })
      expect(yield* Effect.promise(() => Promise.all([description.staticSummary(), description.staticDetails()])))
        .toEqual(["Summary", "Details"])
      expect(yield* app.client().newUntypedWorkflowStub(id).query("__temporal_workflow_metadata"))
        .toMatchObject({ currentDetails: "**Waiting**" })
      const timer = (yield* app.events(id)).find((event) => event.timerStartedEventAttributes)!
      expect(json({ payloads: [timer.userMetadata!.summary!] })).toEqual(["A nap"])
      const listed = Stream.runCollect(app.client().streamExecutions(`WorkflowId="${id}" AND ${Plan.name}="paid"`))
      const [run] = yield* eventually(listed, (runs) => runs.length === 1)
      expect([Plan.get(run!), Seats.get(run!)]).toEqual([Option.some("paid"), Option.none()])
      yield* stub.go()
      expect(yield* result).toEqual(["free", 3, "paid", null])
    }))

  it("a cron workflow sees its last result, and a retry the failure before it", () =>
    app.run(function*() {
      const [stub, id] = app.stub(Recurring, { cronSchedule: "@every 1s", retry: { initialInterval: 1 } })
      yield* ZWorkflowStub.start(stub.run())
      const journal = yield* eventually(Effect.sync(() => app.journal(id)), (notes) => notes.length >= 2)
      yield* eventually(ZWorkflowStub.terminate(stub))
      expect(journal.slice(0, 2)).toEqual([`last 0 Refused: {"code":5}`, "last 1"])
    }))

  it("logs reach the worker's logger, with the run's ids", () =>
    app.run(function*() {
      const { id, result, runId } = yield* app.start("logs")
      expect(yield* result).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/)
      expect(yield* app.logged(id, "Hello")).toMatchObject([{ level: "Info", annotations: { runId, order: 7 } }])
    }))
})

describe.concurrent("the plain SDK", () => {
  it("has its promises lifted into Effects, which interruption cancels", () =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("lift")
      yield* app.recorded(id, "timerStarted")
      yield* stub.go()
      expect(yield* result).toMatchObject([{ _tag: "SdkError", message: expect.stringContaining("Refused") }, "signal"])
      expect(yield* app.eventKinds(id)).toContain("timerCanceled")
    }))

  it("has its workflows and activities on one worker with ours, each calling the other", () =>
    app.run(function*() {
      expect(yield* app.play("callPlain", undefined, { workflowId: unique("mixed") }))
        .toEqual(["HI", ["ours", "THEIRS", "child"]])
    }))
})

it.concurrent("a version may be 1,000, and no higher", () =>
  app.run(function*() {
    expect(yield* app.play("highestVersion", 1000)).toBe(1000)
    const { id } = yield* app.start("highestVersion", 1001)
    expect((yield* app.taskFailure(id)).message).toContain("from -1 to 1000")
    yield* terminate(id)
  }))

it.concurrent.each([true, false])(
  "a local activity's marker has its input on request, which is %s",
  (isWanted) =>
    app.run(function*() {
      const { id, result } = yield* app.start("localInput", isWanted)
      yield* result
      const { events } = yield* app.client().fetchHistory(id)
      const texts = events!.flatMap((event) => Object.values(event.markerRecordedEventAttributes?.details ?? {}))
        .flatMap(({ payloads }) => payloads!.map(({ data }) => Buffer.from(data!).toString()))
      expect(texts).toContain("9")
      expect(texts.includes(`"the input"`)).toBe(isWanted)
    })
)
