import { Deferred, Effect, Fiber, Option, Schema } from "effect"
import {
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZExternalWorkflowStub,
  ZSaga,
  ZWorkflow
} from "ztemporal"
import { acts, caught, scenes, Tenant, tenantName } from "../../support/scenes.ts"

export const Shared = workflowInterface("Shared", { run: workflowMethod(), wake: signalMethod(), poke: updateMethod() })

/** Each activity's input names the one whose fiber calls it. */
export const SharedImpl = ZWorkflow.implement(
  Shared,
  Effect.gen(function*() {
    const [woken, poked, done] = [
      yield* Deferred.make<void>(),
      yield* Deferred.make<void>(),
      yield* Deferred.make<void>()
    ]
    const waiter = yield* Deferred.make<Fiber.Fiber<unknown>>()
    return Shared.of({
      run: Effect.fnUntraced(function*() {
        const cleanUp = Effect.ensuring(Effect.never, Effect.orDie(acts.note("starter: finalizer")))
        yield* Deferred.succeed(waiter, yield* Effect.forkChild(cleanUp, { startImmediately: true }))
        yield* Deferred.await(woken)
        yield* acts.note("starter: woken")
        yield* ZWorkflow.awaitUntil(() => Deferred.isDoneUnsafe(done))
        yield* Effect.forEach([1, 2], (n) => acts.note(`starter: fork ${n}`), { concurrency: 2 })
      }),
      wake: Effect.fnUntraced(function*() {
        yield* Deferred.succeed(woken, undefined)
        yield* Deferred.await(poked)
        yield* acts.note("signaller: woken")
        yield* Deferred.succeed(done, undefined)
      }),
      poke: Effect.fnUntraced(function*() {
        yield* Fiber.interrupt(yield* Deferred.await(waiter))
        yield* acts.note("updater: own")
        yield* Deferred.succeed(poked, undefined)
      })
    })
  })
)

export const SlowStart = workflowInterface("SlowStart", { run: workflowMethod(), early: signalMethod() })

export const SlowStartImpl = ZWorkflow.implement(
  SlowStart,
  Effect.as(
    acts.gate(),
    SlowStart.of({ run: () => ZWorkflow.awaitAllHandlersFinished, early: () => acts.note("signaller: early") })
  )
)

class Fatal extends Error {}
class VeryFatal extends Fatal {}
class Unlisted extends Error {}

export const Inbox = workflowInterface("Inbox", {
  run: workflowMethod({ input: Schema.Date, success: Schema.Array(Schema.String) }),
  post: signalMethod({ input: Schema.BigInt })
})

export const InboxImpl = ZWorkflow.implement(
  Inbox,
  Effect.sync(() => {
    const posts: Array<string> = []
    return Inbox.of({
      run: Effect.fnUntraced(function*(since) {
        yield* ZWorkflow.awaitUntil(() => posts.length === 2)
        return [`${since.getUTCFullYear()} ${yield* tenantName}`, ...posts]
      }),
      post: (n) => Effect.sync(() => posts.push(String(n + 1n)))
    })
  })
)

export const Scenes = scenes({
  die: Effect.fnUntraced(function*({ arg }) {
    yield* Effect.addFinalizer(() => Effect.orDie(acts.note("scope")))
    yield* Effect.die(new { Fatal, VeryFatal, Unlisted }[arg as "Fatal"]("it broke")).pipe(
      Effect.ensuring(Effect.orDie(acts.note("finalizer"))),
      ZSaga.make(acts.note("compensation")),
      ZSaga.run()
    )
  }),
  cancelled: () =>
    Effect.ensuring(
      Effect.never,
      Effect.flatMap(
        ZWorkflow.cancellationReason,
        (reason) => Effect.orDie(acts.note(Option.getOrElse(reason, () => "none")))
      )
    ),
  post: ({ arg: options }) => {
    const inbox = ZWorkflow.newExternalWorkflowStub(Inbox, options as { workflowId: string })
    const post = (year: string, n: bigint) =>
      ZExternalWorkflowStub.signalWithStart(inbox.run(new Date(year)), inbox.post(n))
    return caught(Effect.all([post("2020", 1n), post("2021", 2n)])).pipe(
      ZWorkflow.withContext(Tenant, { name: "acme", since: new Date(0) })
    )
  }
})
