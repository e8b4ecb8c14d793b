import { Deferred, Effect } from "effect"
import { ZSession, ZWorkflow } from "ztemporal"
import { Scenario, Steps } from "./contracts.ts"

export const ScenarioImpl = ZWorkflow.implement(Scenario, ({ name, ...options }) =>
  Effect.gen(function*() {
    const notes: Array<string> = []
    const note = (text: unknown) => Effect.sync(() => void notes.push(String(text)))
    const proceed = yield* Deferred.make<void>()
    const stub = (more = {}) => ZWorkflow.newActivityStub(Steps, { startToCloseTimeout: "1 hour", ...more })
    const steps = stub()
    const where = Effect.flatMap(steps.where(), note)
    const noteReason = Effect.catchTag("SessionError", (error) => note(error.reason))
    const session = ZSession.run(options)

    const scenarios = {
      many: session(Effect.all(Array(8).fill(where), { concurrency: 4 })),
      idle: session(Effect.andThen(where, Deferred.await(proceed))),
      rolls: session(
        Effect.andThen(where, ZWorkflow.newContinueAsNewStub(Scenario).run({ ...options, name: "work" }))
      ),
      unused: session(Effect.void),
      work: session(Effect.flatMap(stub({ retry: { maximumAttempts: 1 } }).work(), note)).pipe(noteReason),
      failing: session(Effect.andThen(Effect.catchTag(steps.refuse(), "Refused", ({ _tag }) => note(_tag)), where)),
      outside: Effect.catchTag(stub({ taskQueue: options.taskQueue }).where(), "ActivityError", (e) => note(e.message)),
      ids: Effect.scoped(Effect.gen(function*() {
        const outer = yield* ZSession.open(options)
        const inner = yield* ZSession.open(options)
        const names = { [outer.id]: "outer", [inner.id]: "inner" }
        const which = (more = {}) => Effect.flatMap(stub(more).sessionId(), (id) => note(id && names[id]))
        yield* outer.run(Effect.all([
          which(),
          inner.run(which()),
          which({ taskQueue: options.taskQueue }),
          which({ taskQueue: (yield* ZWorkflow.info).taskQueue })
        ]))
        yield* which({ taskQueue: options.taskQueue })
        yield* note(outer.host)
      })),
      leaked: Effect.flatMap(Effect.scoped(ZSession.open(options)), (closed) => closed.run(where)).pipe(noteReason),
      // Each of these would wait for ever on a dead host, if the session let it.
      stubborn: stub({ cancellationType: "WAIT_CANCELLATION_COMPLETED" }).work().pipe(
        Effect.flatMap(note),
        Effect.catchTag("ActivityError", () => note("an activity's error")),
        Effect.ensuring(Effect.ignore(steps.sessionId())),
        Effect.ensuring(note("finalized")),
        session,
        Effect.tapErrorTag("SessionError", (error) => note(error.reason)),
        Effect.retry({ times: 1 })
      )
    }
    return Scenario.of({
      run: () => Effect.as(scenarios[name], notes),
      proceed: () => Deferred.succeed(proceed, undefined),
      notes: () => Effect.succeed(notes)
    })
  }))
