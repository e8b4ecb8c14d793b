import type * as Effect from "effect/Effect"
import type { ActivityNotFoundError, PayloadError, ServiceError } from "../contract/ClientErrors.ts"

/** Which attempt: its task token, or its ids. */
export type ActivityToken = Uint8Array | {
  readonly activityId: string
  readonly workflowId?: string
  readonly runId?: string
}

/** Finishes, from anywhere, an activity that ended with `ZActivity.completeLater`. */
export interface ZActivityCompletionClient<A, E> {
  readonly complete: (
    token: ActivityToken,
    result: A
  ) => Effect.Effect<void, ActivityNotFoundError | PayloadError | ServiceError>
  /** Fails the attempt with a declared error. A retryable one starts another attempt. */
  readonly fail: (
    token: ActivityToken,
    error: E
  ) => Effect.Effect<void, ActivityNotFoundError | PayloadError | ServiceError>
  /** Keeps the attempt alive, and tells whether it should stop. */
  readonly heartbeat: (
    token: ActivityToken
  ) => Effect.Effect<{ readonly cancelRequested: boolean }, ActivityNotFoundError | ServiceError>
  /** Confirms that the attempt has stopped, after a heartbeat said that it should. */
  readonly reportCancellation: (token: ActivityToken) => Effect.Effect<void, ActivityNotFoundError | ServiceError>
}
