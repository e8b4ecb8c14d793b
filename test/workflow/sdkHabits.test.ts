import { defaultPayloadConverter } from "@temporalio/common"
import { Context, Effect, Layer } from "effect"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"
import {
  ZSearchAttribute,
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { Scene } from "../support/scenes.ts"
import { eventually, unique } from "../support/server.ts"
import { json, stage } from "../support/stage.ts"
import { Inbox, Shared, SlowStart } from "./sdkHabits/workflows.ts"

const workflows = new URL("./sdkHabits/workflows.ts", import.meta.url)
const workflowFailureErrorTypes = { Scene: ["Fatal"], Other: ["Unlisted"] }
const app = stage(workflows, undefined, {
  interceptors: { workflowModules: [fileURLToPath(new URL("./sdkHabits/interceptors.ts", import.meta.url))] },
  workflowFailureErrorTypes
})

const as = (tenant: string) => <I extends { headers: object }, O>(input: I, next: (input: I) => O): O =>
  next({ ...input, headers: { ...input.headers, tenant: defaultPayloadConverter.toPayload(tenant) } })

/** A client that names another tenant for each kind of call. */
const tenantClient = ZWorkflowClient.layerWith({
  interceptors: { workflow: [{ startWithDetails: as("starter"), signal: as("signaller"), startUpdate: as("updater") }] }
}).pipe(Layer.build, Effect.map(Context.get(ZWorkflowClient)))

/** A run's activities, each with the tenant in its header. */
const scheduled = (workflowId: string) =>
  Effect.map(
    app.events(workflowId),
    (events) =>
      events.flatMap((event) => event.activityTaskScheduledEventAttributes ?? [])
        .map(({ header, input }) => `${json(input)} as ${json({ payloads: [header!.fields!.tenant!] })}`)
  )

it.concurrent("each fiber's commands go out in its own AsyncLocalStorage context, whoever wakes it", () =>
  app.run(function*() {
    const client = yield* tenantClient
    const workflowId = unique("shared")
    const stub = client.newWorkflowStub(Shared, { workflowId, taskQueue: app.taskQueue })
    yield* ZWorkflowStub.start(stub.run())
    yield* app.recorded(workflowId, "workflowTaskCompleted")
    yield* stub.wake()
    yield* app.written(workflowId, "starter: woken")
    yield* stub.poke()
    yield* ZWorkflowStub.result(stub)

    expect(yield* scheduled(workflowId)).toEqual([
      "starter: woken as starter",
      "starter: finalizer as starter",
      "updater: own as updater",
      "signaller: woken as signaller",
      "starter: fork 1 as starter",
      "starter: fork 2 as starter"
    ])
  }))

it.concurrent("a signal that waits for the set-up keeps its context too", () =>
  app.run(function*() {
    const workflowId = unique("slow")
    const stub = (yield* tenantClient).newWorkflowStub(SlowStart, { workflowId, taskQueue: app.taskQueue })
    yield* ZWorkflowStub.start(stub.run())
    yield* app.written(workflowId, "gate")
    yield* stub.early()
    yield* app.open(workflowId)
    yield* ZWorkflowStub.result(stub)
    expect((yield* scheduled(workflowId)).at(-1)).toBe("signaller: early as signaller")
  }))

it.concurrent.each(["Out of stock", undefined])(
  "a finalizer reads a cancellation's reason: %s",
  (reason) =>
    app.run(function*() {
      const { id, result, stub } = yield* app.start("cancelled")
      yield* app.recorded(id, "workflowTaskCompleted")
      yield* ZWorkflowStub.cancel(stub, reason)
      expect(yield* Effect.flip(result)).toMatchObject({ reason: "Cancelled" })
      expect(app.journal(id)).toEqual([reason ?? "none"])
    })
)

describe.concurrent("workflowFailureErrorTypes", () => {
  it.each(["Fatal", "VeryFatal"])("fails the run for a %s, after its finalizers", (type) =>
    app.run(function*() {
      const { id, result } = yield* app.start("die", type, { retry: { nonRetryableErrorTypes: [type] } })
      expect(yield* Effect.flip(result)).toMatchObject({ reason: "Failed", cause: { type, message: "it broke" } })
      expect(app.journal(id)).toEqual(["finalizer", "compensation", "scope"])
      const history = yield* app.client().fetchHistory(id)
      yield* ZWorkflowReplayer.replayWorkflowExecution(workflows, history, { workflowFailureErrorTypes })
    }))

  it("leaves any other defect to fail the task", () =>
    app.run(function*() {
      const { id, stub } = yield* app.start("die", "Unlisted")
      expect((yield* app.taskFailure(id)).message).toContain("it broke")
      expect(app.journal(id)).toEqual([])
      yield* ZWorkflowStub.terminate(stub)
    }))
})

describe.concurrent("a signal-with-start from a workflow", () => {
  it("says what a server that refuses it lacks", () =>
    app.run(function*() {
      const taskQueue = unique("refused")
      const server = ZWorkflowServiceStubs.layerEmbedded({
        startTimeout: "3 minutes",
        dynamicConfig: { "history.enableSignalWithStartFromWorkflow": false }
      })
      const worker = ZWorkerFactory.newWorker(taskQueue).pipe(ZWorker.addWorkflows(workflows), ZWorker.toLayer)
      const services = yield* Layer.build(Layer.provide(Layer.merge(worker, ZWorkflowClient.layerWith({})), server))
      const stub = Context.get(services, ZWorkflowClient).newWorkflowStub(Scene, { workflowId: "refused", taskQueue })
      yield* ZWorkflowStub.start(stub.play("post", { workflowId: "inbox" }))
      yield* eventually(
        Effect.succeed(app.logs),
        (logs) => logs.some(({ message }) => /needs server 1\.32/.test(message))
      )
    }))

  it("starts the workflow once, with its options and context values, and signals it each time", () =>
    app.run(function*() {
      const workflowId = unique("inbox")
      const typedSearchAttributes = [ZSearchAttribute.keyword("CustomKeyword").of("blue")]
      const options = { workflowId, workflowRunTimeout: "1 hour", memo: { by: "me" }, typedSearchAttributes }
      const sent = yield* app.play("post", JSON.parse(JSON.stringify(options)))
      const inbox = app.client().newWorkflowStub(Inbox, workflowId)
      const { memo, raw, runId, searchAttributes } = yield* ZWorkflowStub.describe(inbox)
      expect(sent).toEqual({ succeeded: [{ workflowId, runId }, { workflowId, runId }] })
      expect(yield* ZWorkflowStub.result(inbox)).toEqual(["2020 acme 1970", "2", "3"])
      expect([memo, searchAttributes.CustomKeyword, Number(raw.executionConfig!.workflowRunTimeout!.seconds)])
        .toEqual([{ by: "me" }, ["blue"], 3600])

      expect(yield* app.play("post", { workflowId, workflowIdReusePolicy: "REJECT_DUPLICATE" }))
        .toMatchObject({
          _tag: "ExternalWorkflowError",
          workflowId,
          reason: "Failed",
          message: expect.stringMatching(/already/i)
        })
    }))
})
