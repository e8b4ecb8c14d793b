import { Effect, Fiber, Option, Queue, Schema } from "effect"
import { ZChildWorkflowStub, ZExternalWorkflowStub, ZNexusStub, ZSaga, ZSession, ZWorkflow } from "ztemporal"
import { see, seeEnd, steps } from "./calls.ts"
import { Desk, Program, Refused, Stage, Steps, Tenant } from "./contracts.ts"

const childId = (name: string) => Effect.map(ZWorkflow.info, ({ workflowId }) => `${workflowId}-${name}`)
const child = (name: string) =>
  Effect.map(childId(name), (workflowId) => ZWorkflow.newChildWorkflowStub(Program, { workflowId }))
const seeTenant = Effect.flatMap(Tenant.get, (tenant) => see(Option.getOrNull(tenant)))

/** One program for each kind of command. */
export const commands = (nudges: Queue.Queue<string>) => ({
  nothing: Effect.void,
  nudged: Effect.flatMap(Queue.take(nudges), see),
  endless: Effect.never,

  timers: Effect.gen(function*() {
    yield* Effect.sleep(5)
    yield* Effect.sleep(0)
    yield* ZWorkflow.sleep(5, { summary: "A short wait" })
    yield* see(yield* ZWorkflow.awaitUntil(() => false, 5), yield* ZWorkflow.awaitUntil(() => true, "1 day"))
    yield* see(yield* Effect.timeoutOption(steps.wait(1), "1 day"))
    yield* see(yield* Effect.timeoutOption(Effect.sleep(Infinity), 5))
    // Cancelled in the task that started it, so the server never hears of it.
    yield* Fiber.interrupt(yield* Effect.forkChild(Effect.sleep("1 day"), { startImmediately: true }))
    yield* see("end")
  }),

  activities: Effect.gen(function*() {
    yield* seeEnd(steps.wait(1))
    yield* seeEnd(steps.refuse())
    yield* seeEnd(steps.busyOnce())
    yield* seeEnd(ZWorkflow.newActivityStub(Steps, { scheduleToCloseTimeout: 200 }).hang())
    for (const cancellationType of ["TRY_CANCEL", "ABANDON", "WAIT_CANCELLATION_COMPLETED"] as const) {
      const stub = ZWorkflow.newActivityStub(Steps, {
        startToCloseTimeout: "2 minutes",
        heartbeatTimeout: "5 seconds",
        cancellationType
      })
      yield* seeEnd(Effect.race(stub.hang(), steps.wait(500)))
    }
  }),

  localActivities: Effect.gen(function*() {
    const options = { startToCloseTimeout: "1 minute", retry: { initialInterval: 20 } } as const
    const local = ZWorkflow.newLocalActivityStub(Steps, options)
    yield* seeEnd(Effect.all([local.wait(30), local.wait(1), steps.wait(2)], { concurrency: "unbounded" }))
    yield* seeEnd(local.refuse())
    yield* seeEnd(ZWorkflow.newLocalActivityStub(Steps, { ...options, localRetryThreshold: 1 }).busyOnce())
  }),

  children: Effect.gen(function*() {
    yield* seeEnd((yield* child("done")).run("nothing"))
    yield* seeEnd((yield* child("failed")).run("failure"))
    const nudged = yield* child("nudged")
    const running = yield* Effect.forkChild(nudged.run("nudged"))
    yield* nudged.nudge("from the parent")
    yield* seeEnd(Fiber.join(running))
    const endless = yield* child("endless")
    const handle = yield* ZChildWorkflowStub.start(endless.run("endless"))
    yield* see(handle.runId)
    yield* seeEnd(endless.run("endless"))
    yield* seeEnd(Effect.timeoutOption(handle.result, 5))
  }),

  external: Effect.gen(function*() {
    const handle = yield* ZChildWorkflowStub.start((yield* child("other")).run("endless"))
    for (const id of [handle.workflowId, "nobody"]) {
      const other = ZWorkflow.newExternalWorkflowStub(Program, id)
      yield* seeEnd(other.nudge("from outside"))
      yield* seeEnd(ZExternalWorkflowStub.cancel(other))
    }
    yield* seeEnd(handle.result)
  }),

  versions: Effect.gen(function*() {
    yield* see(yield* ZWorkflow.patched("added"), yield* ZWorkflow.version("shape", ZWorkflow.DefaultVersion, 3))
    yield* ZWorkflow.deprecatePatch("settled")
    yield* see(yield* ZWorkflow.version("shape", ZWorkflow.DefaultVersion, 3))
  }),

  metadata: Effect.gen(function*() {
    yield* ZWorkflow.upsertMemo({ note: "packed" })
    yield* ZWorkflow.upsertSearchAttributes([Stage.of("packed")])
    yield* ZWorkflow.setCurrentDetails("Packed")
    yield* Effect.log("A log line is no command")
    yield* see(yield* ZWorkflow.getMemo("note", Schema.String), Stage.get(yield* ZWorkflow.info))
    yield* ZWorkflow.upsertMemo({ note: null })
    yield* ZWorkflow.upsertSearchAttributes([Stage.unset])
    yield* see(yield* ZWorkflow.getMemo("note", Schema.String), Stage.get(yield* ZWorkflow.info))
  }),

  continueAsNew: Effect.ensuring(
    Effect.suspend(() => ZWorkflow.newContinueAsNewStub(Program).run("nothing")),
    Effect.orDie(see("finalizer"))
  ),

  saga: Effect.forEach([false, true], (parallelCompensation) =>
    seeEnd(ZSaga.run(
      Effect.gen(function*() {
        yield* ZSaga.make(see("reserve"), see("release"))
        yield* ZSaga.acquire(steps.wait(7), (charge) => see("refund", charge))
        yield* ZSaga.make(steps.refuse(), see("recall"))
      }),
      { parallelCompensation }
    ))),

  cancellation: Effect.gen(function*() {
    yield* Effect.addFinalizer(() => Effect.orDie(Effect.andThen(Effect.sleep(5), see("scope closed"))))
    yield* Effect.forkChild(Effect.onInterrupt(Effect.sleep("1 day"), () => Effect.orDie(see("fiber stopped"))))
    yield* ZSaga.run(ZSaga.make(steps.hang(), see("compensated")))
  }),

  failure: Effect.ensuring(Effect.fail(new Refused({ why: "it was told to" })), Effect.orDie(see("finalizer"))),

  largePayloads: Effect.gen(function*() {
    yield* seeEnd(steps.size("x".repeat(3_000_000)))
    // Together too large for one workflow task, so the last waits for a timer.
    yield* seeEnd(Effect.forEach([1, 2, 3], (n) => steps.size("x".repeat(1_100_000 + n)), { concurrency: 3 }))
  }),

  context: Effect.gen(function*() {
    yield* seeTenant
    yield* seeEnd(steps.tenant())
    yield* ZWorkflow.withContext(Effect.andThen(seeTenant, seeEnd(steps.tenant())), Tenant, "inner")
    yield* see(yield* Queue.take(nudges))
  }),

  session: Effect.andThen(ZSession.run(Effect.andThen(seeEnd(steps.wait(1)), seeEnd(steps.refuse()))), see("closed")),

  nexus: Effect.gen(function*() {
    const desk = ZWorkflow.newNexusStub(Desk, { endpoint: "desk" })
    yield* seeEnd(desk.double(21))
    yield* seeEnd(desk.double(-1))
    yield* seeEnd(desk.program("nothing"))
    const operation = yield* ZNexusStub.start(desk.program("endless"))
    yield* seeEnd(Effect.timeoutOption(operation.result, 5))
  })
})
