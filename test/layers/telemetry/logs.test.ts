import { Effect } from "effect"
import { expect, test } from "vitest"
import { type ZWorkflowExecution, ZWorkflowStub } from "ztemporal"
import { describeLog, severityOf } from "../../../src/layers/internal/telemetry/sdkLogLine.ts"
import { sdkLogger } from "../../../src/layers/internal/telemetry/sdkLogs.ts"
import { testApp } from "../../support/app.ts"
import { eventually, unique } from "../../support/server.ts"
import { Mishap } from "./contracts.ts"
import { addCode, card } from "./steps.ts"

const uncached = testApp(addCode, { maxCachedWorkflows: 0 })
// The last to start, so that it gets the lines that name no queue.
const app = testApp(addCode)

const linesOf = (id: string) => app.logs.filter(({ annotations }) => annotations.workflowId === id)
const warningsOf = (id: string) => linesOf(id).filter(({ level }) => level === "Warn")
const fail = Effect.fnUntraced(function*(kind: string) {
  const [stub, id] = app.stub(Mishap)
  yield* Effect.flip(stub.run(kind))
  return id
})

test("a worker starts in silence", () => expect(app.logs).toEqual([]))

test("each failed attempt is one line with its cause, its place and its ids", () =>
  app.run(function*() {
    const id = yield* fail("crash")
    const lines = warningsOf(id)
    expect(lines.map(({ message }) => message)).toEqual([
      "Activity failed: TypeError: the disk is full",
      "Activity failed: TypeError: the disk is full",
      "Workflow failed: Activity task failed: the disk is full"
    ])
    expect(lines[1]!.annotations).toEqual({
      workflowId: id,
      runId: linesOf(id).find(({ message }) => message === "working")!.annotations.runId,
      workflowType: "Mishap",
      activityType: "step",
      activityId: "1",
      attempt: 2,
      taskQueue: app.taskQueue,
      at: expect.stringMatching(/telemetry\/steps\.ts:\d+$/)
    })
  }))

test("a declared error is named without its fields, and a final one is left to its caller", () =>
  app.run(function*() {
    const messages = (id: string) => warningsOf(id).map(({ message }) => message)
    expect(messages(yield* fail("declined"))).toEqual(["Workflow failed: Declined"])
    expect(messages(yield* fail("busy"))).toEqual([
      "Activity failed: Busy",
      "Activity failed: Busy",
      "Workflow failed: Busy"
    ])
    expect(JSON.stringify(app.logs)).not.toMatch(new RegExp(`${card}|token`, "i"))
  }))

const advice = "The run stays open, and Temporal retries the task. Deploy a fix, and the run goes on from there"

/** Waits until a run's task is tried a second time, and gives all that has been logged of the run. */
const toldOfFailure = Effect.fnUntraced(function*({ runId, workflowId }: ZWorkflowExecution) {
  const handle = app.client().sdk.workflow.getHandle(workflowId)
  yield* eventually(Effect.promise(() => handle.describe()), ({ raw }) => {
    return raw.pendingWorkflowTask?.attempt === 2 && raw.pendingWorkflowTask.state === 2
  })
  // The native part's lines come late, and in order.
  const [stub] = app.stub(Mishap)
  yield* Effect.flip(stub.run("crash"))
  yield* Effect.promise(() => handle.terminate())
  return app.logs.filter(({ annotations }) => annotations.runId === runId)
})

test.concurrent("a defect is one entry, with the run's ids, the user's stack and the way out", () =>
  app.run(function*() {
    const [stub, workflowId] = app.stub(Mishap)
    const execution = yield* ZWorkflowStub.start(stub.run("defect"))
    const [entry, ...others] = yield* toldOfFailure(execution)
    expect(others).toEqual([])
    expect(entry).toMatchObject({
      level: "Error",
      annotations: { workflowId, runId: execution.runId, workflowType: "Mishap" }
    })
    const [first, ...frames] = entry!.message.split("\n")
    expect(first).toBe(`A task of the workflow "${workflowId}" (Mishap) failed: RangeError: the workflow is broken`)
    expect(frames.pop()).toBe(advice)
    expect(frames[0]).toMatch(/telemetry\/workflows\.ts:\d+/)
    expect(frames[1]).toMatch(/at mishap \(definition\) .*workflows\.ts:\d+/)
    expect(frames.join()).not.toContain("ztemporal-runtime")
  }))

test.concurrent.each([
  ["unknown", "This worker has no workflow of type"],
  ["returnsEffect", "export what ZWorkflow.implement makes"],
  ["awaitsThenReturnsEffect", "export what ZWorkflow.implement makes"],
  ["returnsGenerator", "returned a generator"],
  ["returnsStream", "returned a Stream"],
  ["brokenHandler", "the handler is broken"]
])("so is a task of the plain function %s", (type, text) =>
  app.run(function*() {
    const stub = app.client().newUntypedWorkflowStub(type, { workflowId: unique(type), taskQueue: app.taskQueue })
    const entries = yield* toldOfFailure(yield* ZWorkflowStub.signalWithStart(stub.run(), stub.signal("go")))
    expect(entries).toMatchObject([{ message: expect.stringContaining(text), annotations: { workflowType: type } }])
  }))

test.concurrent("so is nondeterminism, which the native SDK finds", () =>
  uncached.run(function*() {
    const options = { workflowId: unique("fickle"), taskQueue: uncached.taskQueue }
    const stub = uncached.client().newUntypedWorkflowStub("fickle", options)
    const { runId } = yield* ZWorkflowStub.start(stub.run())
    const told = Effect.sync(() => uncached.logs.filter(({ annotations }) => annotations.runId === runId))
    const [entry] = yield* eventually(told, (entries) => entries.length > 0)
    yield* ZWorkflowStub.terminate(stub)
    expect(entry!.message).toMatch(
      /^A task of the workflow "fickle-\w+" \(fickle\) failed: .*ZWorkflow.version\nThe run/
    )
  }))

test("the SDK's own log function keeps its level and its fields", () =>
  app.run(function*() {
    const workflowId = unique("plain")
    yield* app.client().newUntypedWorkflowStub("plain", { workflowId, taskQueue: app.taskQueue }).run()
    expect(linesOf(workflowId)).toMatchObject([
      { level: "Info", message: "from a plain workflow", annotations: { basket: 3, workflowType: "plain" } }
    ])
  }))

test("polls that keep failing for one cause make one line", () => {
  const error = `Status { code: Unavailable, message: "tcp connect error" }`
  for (const call of ["poll_activity_task_queue retried 6", "poll_workflow_task_queue retried 7"]) {
    sdkLogger.warn(`gRPC call ${call} times`, { sdkComponent: "core", error })
  }
  expect(app.logs.filter(({ message }) => message.startsWith("gRPC")).map(({ message }) => message))
    .toEqual(["gRPC call poll_activity_task_queue retried 6 times: tcp connect error"])
})

test("tasks, tokens and native values are never printed", () => {
  const dump = `Status { code: Unavailable, message: "no \\"route\\"", details: b"\\x08secret", data: [1, 2] }`
  expect(describeLog("Poll failed", { sdkComponent: "core", error: dump, task_token: "abc", run_id: "r" }))
    .toEqual({ text: `Poll failed: no "route"`, annotations: { runId: "r" } })
  expect(describeLog(`Poll failed: ${dump}`, { sdkComponent: "core" }).text).toBe(`Poll failed: no "route"`)
  expect(
    describeLog("Bad task", { sdkComponent: "worker", task: "secret", taskEncoded: "c2Vj", error: new Error("x") })
  )
    .toMatchObject({ text: "Bad task: x", annotations: expect.not.objectContaining({ task: "secret" }) })
  expect(describeLog("Failed", { error: new Error("x".repeat(9000)) }).text).toHaveLength(503)
  expect(severityOf("WARN", "Activity not found on completion.", { sdkComponent: "core" })).toBe("Debug")
  expect(severityOf("WARN", "Poll failed", { sdkComponent: "core", error: dump })).toBe("Warn")
})
