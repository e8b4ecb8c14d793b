import { DateTime, Effect, Exit, Layer } from "effect"
import { TestClock } from "effect/testing"
import { expect, it } from "vitest"
import { ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZSimulation } from "ztemporal/testing"
import { YoutubePullWorkflow } from "../../../examples/youtube-puller/src/contracts.ts"
import { startStandIn } from "../../../examples/youtube-puller/src/standIn/StandIn.ts"
import { workerLayer } from "../../../examples/youtube-puller/src/worker.ts"
import { runs } from "../../support/simulation.ts"
import { channel, hour, ids, idsIn, newest, scratch } from "./support.ts"

const app = Layer.unwrap(Effect.map(
  startStandIn([channel("a", 70), channel("b", 3)]),
  ({ settings }) => workerLayer("puller", settings)
))

const scenario = Effect.gen(function*() {
  yield* TestClock.setTime(newest + hour)
  const lake = scratch()
  const stub = (yield* ZWorkflowClient).newWorkflowStub(YoutubePullWorkflow, {
    workflowId: "pull",
    taskQueue: "puller"
  })
  const pull = stub.pull({
    integrationId: "a",
    minDate: DateTime.makeUnsafe(newest - 59 * hour),
    datalakeOutputDir: lake
  })
  yield* ZWorkflowStub.start(pull)
  yield* Effect.ignore(stub.progress(undefined))
  const first = yield* Effect.exit(ZWorkflowStub.result(stub))
  if (Exit.isSuccess(first)) expect(first.value.processed).toBe(63)
  // The next pull makes up for those that were cancelled.
  else yield* Effect.retry(pull, { while: (error) => "reason" in error && error.reason === "Cancelled" })
  expect(idsIn(lake)).toEqual([...ids("a", 60), ...ids("b", 3)])
})

it("stores each video once, and counts it once, whatever Temporal does", () =>
  Effect.runPromise(
    ZSimulation.check(app, scenario, { runs: runs(20), faults: { cancellation: true, lateAttempt: true } })
  ))
