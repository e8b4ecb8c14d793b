import type * as Effect from "effect/Effect"

/**
 * What a stub's method returns: a description of one call, for a verb such as `start` or `signal` to carry out.
 * It is also an Effect that does its natural verb, so `yield* stub.method(...)` works.
 */
export interface Call<Kind extends string, A, E, R = never> extends Effect.Effect<A, E, R> {
  /** Which verbs take this call. */
  readonly callKind: Kind
}
