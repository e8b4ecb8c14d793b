import type { Context as SdkContext } from "@temporalio/activity"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { ActivityContext } from "../../contract/Requirements.ts"

/** One attempt of an activity. */
export interface Attempt {
  readonly sdk: SdkContext
}

/** The attempt that the current fiber belongs to. */
export const Attempt: Context.Service<ActivityContext, Attempt> = Context.Service("ztemporal/ActivityContext")

/** An Effect that uses the current attempt. */
export const withAttempt = <A, E, R>(
  f: (attempt: Attempt) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R | ActivityContext> => Effect.flatMap(Attempt, f)
