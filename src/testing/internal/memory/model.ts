import {
  type Headers,
  type RetryPolicy,
  type RetryState,
  type SearchAttributePair,
  TypedSearchAttributes
} from "@temporalio/common"
import type { Outcome } from "../../../workflow/internal/outcome.ts"
import type { Run } from "./run.ts"

/** What a run is started with. Times are milliseconds. */
export interface Start {
  readonly workflowId: string
  readonly workflowType: string
  readonly taskQueue: string
  readonly args: Array<unknown>
  readonly headers: Headers | undefined
  readonly memo: Record<string, unknown> | undefined
  readonly searchAttributes: TypedSearchAttributes
  readonly runTimeout: number | undefined
  readonly executionTimeout: number | undefined
  readonly taskTimeout: number | undefined
  readonly retry: RetryPolicy | undefined
  readonly cronSchedule?: string | undefined
  readonly delay?: number | undefined
  readonly parent?: Run | undefined
  /** The run that this one continues or retries. */
  readonly previous?: Run | undefined
  readonly attempt?: number | undefined
}

/** How a run closed, by the server's name for its status. */
export type Ending =
  | { readonly status: "COMPLETED"; readonly result: unknown }
  | { readonly status: "FAILED"; readonly failure: Error; readonly retryState?: RetryState }
  | { readonly status: "TERMINATED"; readonly reason: string }
  | { readonly status: "CANCELED" | "TIMED_OUT" | "CONTINUED_AS_NEW" }

/** A signal, query or update on its way to a run. */
export interface Letter {
  readonly name: string
  readonly args: Array<unknown>
  readonly headers: Headers | undefined
}

/** An update that a run has been sent. */
export interface Update {
  accepted: boolean
  outcome: Outcome | undefined
}

/** Search attributes from either form that the SDK's options take. */
export const attributesFrom = (
  given: Array<SearchAttributePair> | TypedSearchAttributes | undefined
): TypedSearchAttributes | undefined => Array.isArray(given) ? new TypedSearchAttributes(given) : given
