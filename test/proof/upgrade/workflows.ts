// Both libraries run this file, so it may use only what the release had.
import { Deferred, Effect, Option, Random } from "effect"
import { ZChildWorkflowStub, ZSaga, ZWorkflow } from "ztemporal"
import { Job, Tenant, Work } from "./contracts.ts"

export { EntityImpl } from "../../workflow/run/fixtures/entity.ts"

const work = ZWorkflow.newActivityStub(Work, { startToCloseTimeout: "5 minutes", retry: { initialInterval: 100 } })
const local = ZWorkflow.newLocalActivityStub(Work, { startToCloseTimeout: "5 minutes" })

export const JobImpl = ZWorkflow.implement(
  Job,
  Effect.gen(function*() {
    const { workflowId } = yield* ZWorkflow.info
    const steps: Array<string> = []
    const note = (step: unknown) => Effect.sync(() => void steps.push(String(step)))
    const stamp = (text: string) => Effect.orDie(Effect.flatMap(work.stamp(text), note))
    const signalled = yield* Deferred.make<void>()
    const go = Effect.andThen(note("waiting"), Effect.timeout(Deferred.await(signalled), "30 days"))
    const version = Effect.flatMap(ZWorkflow.version("shape", ZWorkflow.DefaultVersion, 2), note)

    const programs = {
      plain: Effect.all([stamp("before"), go, stamp("after")]),
      remembers: Effect.gen(function*() {
        yield* Effect.flatMap(local.stamp("local"), note)
        yield* Effect.catchTag(work.decline(), "Declined", ({ since }) => note(since.toISOString()))
        yield* Effect.all([version, Effect.flatMap(Random.next, note), Effect.flatMap(ZWorkflow.randomUUID, note)])
        yield* go
        yield* Effect.all([version, Effect.flatMap(Tenant.get, (tenant) => note(Option.getOrNull(tenant)))])
      }),
      resumes: Effect.flatMap(work.resume(), (date) => note(date.toISOString())),
      parent: Effect.gen(function*() {
        const child = ZWorkflow.newChildWorkflowStub(Job, { workflowId: `${workflowId}/child` })
        const { result } = yield* ZChildWorkflowStub.start(child.run("plain"))
        yield* Effect.andThen(go, child.go())
        yield* Effect.forEach(yield* result, note)
      }),
      saga: ZSaga.run(Effect.all([
        ZSaga.make(stamp("reserve"), stamp("release")),
        ZSaga.make(stamp("charge"), stamp("refund")),
        go
      ]))
    }
    return Job.of({
      run: (name) =>
        Effect.orDie<unknown, unknown, never>(programs[name as keyof typeof programs] as never).pipe(
          Effect.andThen(ZWorkflow.awaitAllHandlersFinished),
          Effect.as(steps)
        ),
      go: () => Deferred.succeed(signalled, undefined),
      note,
      ask: () => Effect.map(Deferred.await(signalled), () => steps.slice(0, 1)),
      steps: () => Effect.succeed(steps)
    })
  })
)
