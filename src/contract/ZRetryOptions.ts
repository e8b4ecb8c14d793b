import type * as Duration from "effect/Duration"
import { makeChain, type OptionalChain } from "./internal/chain.ts"
import { retryFields } from "./internal/optionFields.ts"

/** An error's tag, or its tagged class. */
export type ErrorType = string | { readonly fields: { readonly _tag: { readonly ast: unknown } } }

/** How the server retries an activity or a workflow. */
export interface ZRetryOptions {
  /** Default: no limit. 1 means no retry. */
  readonly maximumAttempts?: number | undefined
  /** Default: 1 second. */
  readonly initialInterval?: Duration.Input | undefined
  /** Default: 2. */
  readonly backoffCoefficient?: number | undefined
  /** Default: 100 times the initial interval. */
  readonly maximumInterval?: Duration.Input | undefined
  /** Retryable errors that this caller does not want retried. */
  readonly nonRetryableErrorTypes?: ReadonlyArray<ErrorType> | undefined
}

/** Starts a chain of retry options. */
export const ZRetryOptions: OptionalChain<ZRetryOptions> = makeChain(retryFields)
