import { ApplicationFailure } from "@temporalio/common"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { ActivityContext } from "../contract/Requirements.ts"
import { withAttempt } from "./internal/attempt.ts"
import { CurrentSession, type HostedSession } from "./internal/session.ts"

const current: Effect.Effect<HostedSession, never, ActivityContext> = withAttempt(({ sdk }) =>
  Effect.flatMap(CurrentSession, (session) => {
    if (session !== undefined) return Effect.succeed(session)
    const message = `The activity "${sdk.info.activityType}" needs a session. Call it inside ZSession.run`
    return Effect.die(ApplicationFailure.nonRetryable(message, "NoSession"))
  })
)

/** The id of the session that this activity was called in, if any. */
export const id: Effect.Effect<Option.Option<string>, never, ActivityContext> = withAttempt(() =>
  Effect.map(CurrentSession, (session) => Option.fromUndefinedOr(session?.id))
)

/** The Scope that closes with the session, after its activities have stopped. Outside a session the activity fails. */
export const scope: Effect.Effect<Scope.Scope, never, ActivityContext> = Effect.map(current, ({ scope }) => scope)

/**
 * A resource that each session acquires once, on first use, and releases when it closes: a scratch folder, say.
 * Make it once, outside the handlers that share it. If acquiring fails, the next use tries again.
 */
export const resource = <A, E, R>(
  acquire: Effect.Effect<A, E, R>
): Effect.Effect<A, E, Exclude<R, Scope.Scope> | ActivityContext> => {
  const slots = new WeakMap<HostedSession, { readonly lock: Semaphore.Semaphore; value: Option.Option<A> }>()
  return Effect.flatMap(current, (session) => {
    const slot = slots.get(session) ?? { lock: Semaphore.makeUnsafe(1), value: Option.none<A>() }
    slots.set(session, slot)
    const acquireOnce = Effect.acquireUseRelease(
      Scope.fork(session.scope),
      (own) => Scope.provide(acquire, own),
      (own, exit) =>
        exit._tag === "Success"
          ? Effect.sync(() => void (slot.value = Option.some(exit.value)))
          : Scope.close(own, exit)
    )
    return slot.lock.withPermit(
      Effect.suspend(() => Option.isSome(slot.value) ? Effect.succeed(slot.value.value) : acquireOnce)
    )
  })
}
