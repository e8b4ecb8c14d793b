import { Client } from "@temporalio/client"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as TestClock from "effect/testing/TestClock"
import { ConnectionError } from "../../../contract/ConnectionError.ts"
import { defaultPayloadLimit } from "../../../contract/internal/payloadSize.ts"
import { codecPlugins, payloadSettings } from "../../../layers/internal/payloads/index.ts"
import type { RunPlan } from "../../../layers/internal/worker/index.ts"
import type { Defects } from "../defects.ts"
import type { Backend } from "../environment.ts"
import { activityMethods } from "./activityService.ts"
import { connectionTo } from "./connection.ts"
import { MemoryServer } from "./server.ts"
import { Timeline } from "./timeline.ts"
import { Wire } from "./wire.ts"
import { activityWorker, definitionsIn, importWorkflows } from "./workers.ts"
import { workflowMethods } from "./workflowService.ts"

/** A backend with its own clock and its own way to run workers. */
export interface MemoryBackend extends Backend {
  readonly clock: TestClock.TestClock
  readonly runPlan: RunPlan
}

const address = "in-memory"

const isTestClock = (clock: Clock.Clock): clock is TestClock.TestClock => Predicate.hasProperty(clock, "stateUnsafe")

/** Makes the in-memory server, on the test's TestClock if it has one. */
export const startInMemory = Effect.fnUntraced(function*(
  workflows: ReadonlyArray<object> | undefined,
  defects: Defects
): Effect.fn.Return<MemoryBackend, never, Scope.Scope> {
  const current = yield* Clock.Clock
  const inner = isTestClock(current) ? current : yield* TestClock.make()
  // A TestClock warns of a test that sleeps before it has ever moved the clock.
  yield* inner.adjust(0)
  const timeline = new Timeline(inner)
  const settings = yield* payloadSettings()
  // No payload leaves the process, so none is too large to keep in it.
  const { externalStorage: _, ...dataConverter } = settings.dataConverter
  const payloadSizeLimit = settings.payloadSizeLimit ?? defaultPayloadLimit
  const services = yield* Effect.context<never>()
  let client: Client | undefined
  const server: MemoryServer = new MemoryServer({
    timeline,
    wire: new Wire(dataConverter),
    payloadSizeLimit,
    services,
    reportDefect: defects.report,
    client: () => client ??= new Client({ connection, dataConverter }),
    everywhere: workflows && { definitions: definitionsIn(workflows), services }
  })
  const connection = connectionTo(
    { ...workflowMethods(server), ...activityMethods(server) },
    codecPlugins(dataConverter)
  )
  yield* Effect.addFinalizer(() => Effect.sync(() => timeline.stop()))

  const runPlan: RunPlan = Effect.fnUntraced(function*(plan) {
    const poll = (add: () => () => void): Effect.Effect<unknown, never, Scope.Scope> =>
      Effect.acquireRelease(Effect.sync(add), (remove) => Effect.sync(remove))
    const worker = yield* activityWorker(plan, timeline)
    yield* Effect.addFinalizer(() =>
      Effect.suspend(() => {
        const running = [...server.attempts].filter(([_, owner]) => owner === worker)
        for (const [attempt] of running) attempt.stop("workerShutdown")
        // Their finalizers get to run before the services that they use are released.
        return running.length === 0 ? Effect.void : timeline.clock.adjust(0)
      })
    )
    if (Object.keys(worker.activities).length > 0) yield* poll(() => server.activityQueues.add(plan.taskQueue, worker))
    if (workflows !== undefined || plan.workflowFiles.length + plan.bundles.length === 0) return
    const definitions = yield* importWorkflows(plan)
    yield* poll(() => server.workflowQueues.add(plan.taskQueue, { definitions, services: worker.services }))
  })
  const message = "The in-memory environment has no connection for the SDK's workers. Test this on a server"
  return {
    stubs: {
      address,
      namespace: "default",
      uiUrl: undefined,
      dataConverter,
      payloadSizeLimit,
      connection,
      nativeConnection: Effect.fail(new ConnectionError({ address, message }))
    },
    clock: timeline.clock,
    runPlan,
    sleep: timeline.clock.adjust,
    currentTimeMillis: inner.currentTimeMillis,
    diagnostics: Effect.sync(() => server.diagnostics())
  }
})
