import { Client, Connection } from "@temporalio/client"
import { Effect } from "effect"
import { afterAll, beforeAll, expect, test } from "vitest"
import { untypedActivityInterface, ZStandaloneActivityStub, ZWorker, ZWorkflowStub } from "ztemporal"
import { testApp } from "../../support/app.ts"
import { address, eventually, unique } from "../../support/server.ts"

const app = testApp(ZWorker.addWorkflows(new URL("./fixtures/delegates.ts", import.meta.url)))

let other: Client
beforeAll(async () => void (other = new Client({ connection: await Connection.connect({ address: address() }) })))
afterAll(() => other.connection.close())

/** A run that the app's connection has not seen start. */
const startedElsewhere = (taskQueue: string, ...args: Array<string>) =>
  Effect.promise(async () => {
    const { workflowId } = await other.workflow.start("delegate", { taskQueue, workflowId: unique("run"), args })
    return app.client().newUntypedWorkflowStub(workflowId)
  })

const about = (queue: string) => app.logs.filter(({ message }) => message.includes(`for "${queue}"`))
const warned = (queue: string) =>
  Effect.map(eventually(Effect.sync(() => about(queue)), (lines) => lines.length > 0), ([line]) => line!)

test.concurrent.each(["result", "query", "update"] as const)(
  "a wait for a %s warns of an idle queue",
  (call) =>
    app.run(function*() {
      const queue = unique("idle")
      const stub = yield* startedElsewhere(queue)
      const wait: Effect.Effect<unknown, unknown> = call === "result" ? ZWorkflowStub.result(stub) : stub[call]("any")
      yield* Effect.forkScoped(wait)
      expect(yield* warned(queue)).toMatchObject({
        level: "Warn",
        message: expect.stringContaining("no worker has workflows"),
        annotations: { workflowId: expect.stringMatching(/^run-/) }
      })
    })
)

test.concurrent.each(["child", "activity"])(
  "so does a run's later %s, and not its own queue",
  (to) =>
    app.run(function*() {
      const queue = unique("idle")
      yield* Effect.forkScoped(ZWorkflowStub.result(yield* startedElsewhere(app.taskQueue, to, queue)))
      expect((yield* warned(queue)).message).toContain(to === "child" ? "The run waits" : `The activity "work" waits`)
      expect(about(app.taskQueue)).toEqual([])
    })
)

test.concurrent("a queue is warned of once, however many calls wait on it", () =>
  app.run(function*() {
    const [queue, last] = [unique("idle"), unique("idle")]
    const start = (type: string, taskQueue: string) =>
      ZWorkflowStub.start(app.client().newUntypedWorkflowStub(type, { taskQueue, workflowId: unique(type) }).run())
    yield* Effect.all([start("a", queue), start("b", queue), start("c", last)])
    // Looks are made in order.
    yield* warned(last)
    expect(about(queue)).toHaveLength(1)
  }))

test.concurrent("a standalone activity warns too", () =>
  app.run(function*() {
    const taskQueue = unique("idle")
    const options = { id: unique("job"), taskQueue, startToCloseTimeout: "1 hour" } as const
    yield* ZStandaloneActivityStub.start(
      app.client().newActivityStub(untypedActivityInterface, options).execute("work")
    )
    expect((yield* warned(taskQueue)).message).toContain(`The activity "work" waits`)
  }))
