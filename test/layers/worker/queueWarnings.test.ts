import { Effect, Layer, Logger } from "effect"
import { expect, test } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowBundle } from "ztemporal"
import { Temporal } from "../../support/server.ts"
import { Away, Local, Named, Own } from "./fixtures/routes.ts"

const file = new URL("./fixtures/routes.ts", import.meta.url)
const work = () => Effect.void

const warningsOf = async (taskQueue: string, ...adds: Array<ZWorker.Add>): Promise<Array<string>> => {
  const lines: Array<string> = []
  const worker = adds.reduce((worker, add) => add(worker), ZWorkerFactory.newWorker(taskQueue))
  const logger = Logger.layer([Logger.make(({ message }) => lines.push(String(message)))])
  await Effect.runPromise(Effect.provide(Effect.void, Layer.provide(ZWorker.toLayer(worker), [Temporal, logger])))
  return lines.map((line) => line.replace(`The worker for "${taskQueue}" `, "").split(". ")[0]!)
}

test("a worker that has all that its workflows call on its queue says nothing", async () => {
  const activities = Layer.mergeAll(
    Own.toLayer({ own: work, moved: work }),
    Named.toLayer({ named: work }),
    Local.toLayer({ local: work })
  )
  expect(
    await warningsOf("routes-home", ZWorker.addWorkflows(file), ZWorker.addActivityImplementationLayer(activities))
  )
    .toEqual([])
})

test("one that lacks them names each, from a saved bundle too", async () => {
  const { code } = await Effect.runPromise(ZWorkflowBundle.build(file))
  expect((await warningsOf("routes-home", ZWorker.addWorkflowBundle({ code }))).toSorted()).toEqual([
    `lacks activities of Local that its workflows call on its own queue: "local"`,
    `lacks activities of Named that its workflows call on its own queue: "named"`,
    `lacks activities of Own that its workflows call on its own queue: "own_work"`
  ])
})

test("one on another queue than its contracts' says so", async () => {
  const activities = ZWorker.addActivityImplementationLayer(Away.toLayer({ away: work }))
  const any = ZWorker.addPlainActivities({ default: async () => {} })
  expect(await warningsOf("routes-hmoe", ZWorker.addWorkflows(file), activities, any)).toEqual([
    `has the workflow Routed, whose contract names the queue "routes-home"`,
    `has the activities of Away, whose contract names the queue "routes-away"`
  ])
})
