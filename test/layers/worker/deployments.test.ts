import { Effect, Layer } from "effect"
import { expect, test } from "vitest"
import {
  ZWorker,
  ZWorkerDeployment,
  ZWorkerFactory,
  ZWorkflowClient,
  type ZWorkflowOptions,
  ZWorkflowStub
} from "ztemporal"
import { eventually, Temporal, unique } from "../../support/server.ts"
import { Pinned, Upgrading } from "./production/contracts.ts"

const [taskQueue, deploymentName] = [unique("versions"), unique("shop")]
const version = (buildId: string) => ({ deploymentName, buildId })

const worker = (buildId: string) =>
  ZWorkerFactory.newWorker(taskQueue, {
    workerDeploymentOptions: {
      version: version(buildId),
      useWorkerVersioning: true,
      defaultVersioningBehavior: "PINNED"
    }
  }).pipe(ZWorker.addWorkflows(new URL(`./production/${buildId}.ts`, import.meta.url)), ZWorker.toLayer)

test("with two builds on one queue, a pinned run stays and an upgrading one moves", () =>
  Effect.gen(function*() {
    const client = yield* ZWorkflowClient
    const start = Effect.fnUntraced(
      function*(contract: typeof Pinned | typeof Upgrading, options: Partial<ZWorkflowOptions> = {}) {
        const stub = client.newWorkflowStub<string, typeof Pinned.methods>(contract, {
          ...options,
          workflowId: unique(contract.name),
          taskQueue
        })
        yield* ZWorkflowStub.start(stub.run())
        return { build: yield* stub.build(), finish: Effect.andThen(stub.finish(), ZWorkflowStub.result(stub)) }
      }
    )
    // Routing reaches the task queue a moment after the server has accepted it.
    const newRunsGoTo = (build: string) =>
      eventually(Effect.flatMap(start(Pinned), (run) => run.finish), (result) => result === build)
    const describe = ZWorkerDeployment.describe(deploymentName)

    const { currentBuildId, versions } = yield* eventually(describe, ({ versions }) => versions.length === 2)
    expect([currentBuildId, versions.map(({ buildId }) => buildId).sort()]).toEqual([undefined, ["v1", "v2"]])
    yield* ZWorkerDeployment.setCurrentVersion(version("v1"))
    const [pinned, upgrading] = yield* Effect.all([start(Pinned), start(Upgrading)])
    expect([pinned.build, upgrading.build]).toEqual(["v1", "v1"])

    yield* ZWorkerDeployment.setRampingVersion(version("v2"), 100)
    expect(yield* describe).toMatchObject({ currentBuildId: "v1", ramping: { buildId: "v2", percentage: 100 } })
    yield* newRunsGoTo("v2")
    yield* ZWorkerDeployment.setCurrentVersion(version("v2"))
    const after = yield* describe
    expect(after).toMatchObject({ currentBuildId: "v2", ramping: undefined })
    expect(after.versions).toContainEqual({ buildId: "v1", drained: false })

    expect(yield* Effect.all([pinned.finish, upgrading.finish])).toEqual(["v1", "v2"])
    const overridden = yield* start(Upgrading, { versioningOverride: { pinnedTo: version("v1") } })
    expect(yield* overridden.finish).toBe("v1")
    const refusal = yield* Effect.flip(ZWorkerDeployment.setCurrentVersion(version("v3")))
    expect(refusal.message).toContain("v3")
  }).pipe(
    Effect.provide(
      Layer.mergeAll(worker("v1"), worker("v2"), ZWorkflowClient.layer).pipe(Layer.provideMerge(Temporal))
    ),
    Effect.runPromise
  ))

test("a workflow that names its versioning behaviour also runs on an unversioned worker", () => {
  const taskQueue = unique("unversioned")
  const Worker = ZWorkerFactory.newWorker(taskQueue).pipe(
    ZWorker.addWorkflows(new URL("./production/v1.ts", import.meta.url)),
    ZWorker.toLayer
  )
  return Effect.gen(function*() {
    const stub = (yield* ZWorkflowClient).newWorkflowStub(Upgrading, { workflowId: unique("plain"), taskQueue })
    yield* ZWorkflowStub.signalWithStart(stub.run(), stub.finish())
    expect(yield* ZWorkflowStub.result(stub)).toBe("v1")
  }).pipe(Effect.provide(Layer.merge(Worker, ZWorkflowClient.layer).pipe(Layer.provide(Temporal))), Effect.runPromise)
})
