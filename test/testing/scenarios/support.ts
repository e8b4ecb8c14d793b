import { Deferred, Effect, Layer, Logger, ManagedRuntime, Option, Schema, type Scope } from "effect"
import { afterAll, beforeAll } from "vitest"
import { ZActivity, ZWorker, ZWorkerFactory, ZWorkflowClient, type ZWorkflowOptions } from "ztemporal"
import type { TestServices } from "ztemporal/testing"
import { unique } from "../../support/server.ts"
import { Busy, Refused, Scene, Tenant, Tools } from "./contracts.ts"

export const notes: Array<string> = []

const tokens = new Map<string, Deferred.Deferred<Uint8Array>>()

/** The token of the activity that a workflow left to be completed from outside. */
export const tokenOf = (workflowId: string) =>
  tokens.get(workflowId) ?? tokens.set(workflowId, Deferred.makeUnsafe()).get(workflowId)!

export const tools = Tools.of({
  echo: Effect.succeed,
  add: (a, b) => Effect.succeed(a + b),
  refuse: () => Effect.fail(new Refused({ at: new Date(5) })),
  flaky: (needed) =>
    Effect.flatMap(
      ZActivity.info,
      ({ attempt }) => attempt < needed ? Effect.fail(new Busy({ attempt })) : Effect.succeed(attempt)
    ),
  crash: () => Effect.die(new Error("crashed")),
  hang: () => Effect.never,
  silent: () => Effect.never,
  resume: Effect.fnUntraced(function*() {
    const { last, save } = yield* ZActivity.checkpoint(Schema.Number)
    const steps = Option.getOrElse(last, () => 0)
    const { attempt } = yield* ZActivity.info
    yield* save(steps + 1)
    return attempt < 3 ? yield* new Busy({ attempt }) : steps
  }),
  tenant: () => Effect.map(Tenant.get, Option.getOrElse(() => "nobody")),
  later: () =>
    Effect.flatMap(
      ZActivity.info,
      (info) => Deferred.succeed(tokenOf(info.workflowExecution!.workflowId), info.taskToken)
    ).pipe(Effect.andThen(ZActivity.completeLater)),
  watch: (id) =>
    Effect.flatMap(
      ZActivity.executionContext,
      ({ client }) => Effect.promise(() => client.workflow.getHandle(id).signal("go"))
    )
      .pipe(Effect.andThen(Effect.never), Effect.onInterrupt(() => Effect.sync(() => notes.push(`${id} interrupted`)))),
  note: (text) => Effect.sync(() => notes.push(text))
})

/** A worker Layer as production would have it. */
export const workerLayer = (taskQueue: string) =>
  ZWorkerFactory.newWorker(taskQueue, { maxHeartbeatThrottleInterval: "100 millis" }).pipe(
    ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
    ZWorker.addActivityImplementationLayer(Tools.toLayer(tools)),
    ZWorker.toLayer
  )

/** That worker in one environment, for the tests of the enclosing block. */
export const inEnvironment = (environment: Layer.Layer<TestServices, unknown>) => {
  const taskQueue = unique("kit")
  const runtime = ManagedRuntime.make(
    workerLayer(taskQueue).pipe(Layer.provideMerge(environment), Layer.provideMerge(Logger.layer([])))
  )
  const app = {
    client: undefined as unknown as ZWorkflowClient["Service"],
    run: <A>(body: () => Effect.fn.Return<A, unknown, TestServices | Scope.Scope>) =>
      runtime.runPromise(Effect.scoped(Effect.gen(body))),
    options: (more: Partial<ZWorkflowOptions> = {}) => ({ taskQueue, workflowId: unique("run"), ...more }),
    scene: (more: Partial<ZWorkflowOptions> = {}) => {
      const options = app.options(more)
      return [app.client.newWorkflowStub(Scene, options), options.workflowId] as const
    }
  }
  beforeAll(async () => void (app.client = await runtime.runPromise(ZWorkflowClient)))
  afterAll(() => runtime.dispose())
  return app
}
