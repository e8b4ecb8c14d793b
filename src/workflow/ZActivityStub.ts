import type * as Effect from "effect/Effect"
import type { ActivityMethods } from "../contract/ActivityInterface.ts"
import type { Call } from "../contract/Call.ts"
import type { Method } from "../contract/Method.ts"
import type { WorkflowRuntime } from "../contract/Requirements.ts"
import type { ActivityError } from "../contract/WorkflowErrors.ts"

/** A call of an activity, local or not, from a workflow. */
export interface ActivityCall<A, E> extends Call<"activity", A, E | ActivityError, WorkflowRuntime> {}

/** The activities of an interface, as a workflow calls them. */
export type ZActivityStub<M extends ActivityMethods> = {
  readonly [K in keyof M]: (...args: Method.Args<M[K]>) => ActivityCall<Method.Success<M[K]>, Method.Error<M[K]>>
}

/** The verbs for activity calls. */
export const ZActivityStub = {
  /** Runs the activity and waits for its result. Fork it to go on meanwhile; interrupt it to cancel the activity. */
  execute: <A, E>(call: ActivityCall<A, E>): Effect.Effect<A, E | ActivityError, WorkflowRuntime> => call
} as const
