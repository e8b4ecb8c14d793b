import type * as Effect from "effect/Effect"
import type { ActivityMethods } from "../contract/ActivityInterface.ts"
import type { Call } from "../contract/Call.ts"
import type { ActivityAlreadyStartedError, PayloadError, ServiceError } from "../contract/ClientErrors.ts"
import { dataOf } from "../contract/internal/stub.ts"
import type { Method } from "../contract/Method.ts"
import { type ResultError, startActivity, type ZActivityHandle } from "./internal/activityCalls.ts"

export type { ZActivityHandle } from "./internal/activityCalls.ts"

type StartError = ActivityAlreadyStartedError | PayloadError | ServiceError

/** A call of an activity from a client. As an Effect, it starts the activity and waits for its result. */
export interface StandaloneActivityCall<A, E> extends Call<"standalone activity", A, E | StartError | ResultError> {}

/** The activities of an interface, as a client runs them with no workflow. */
export type ZStandaloneActivityStub<M extends ActivityMethods> = {
  readonly [K in keyof M]: (
    ...args: Method.Args<M[K]>
  ) => StandaloneActivityCall<Method.Success<M[K]>, Method.Error<M[K]>>
}

/** The verbs for standalone activity calls. */
export const ZStandaloneActivityStub = {
  /** Starts the activity, and does not wait for it. */
  start: <A, E>(call: StandaloneActivityCall<A, E>): Effect.Effect<ZActivityHandle<A, E>, StartError> =>
    startActivity(dataOf(call, "standalone activity")),

  /** Starts the activity, and waits for its result. */
  execute: <A, E>(call: StandaloneActivityCall<A, E>): Effect.Effect<A, E | StartError | ResultError> => call
} as const
