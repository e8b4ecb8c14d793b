import type { ZWorkflowOptions } from "../../../contract/ZWorkflowOptions.ts"

/** What a handler is told of the request that it answers. */
export interface Request {
  /** The same for each retry of one call, so it can serve as a workflow id or an idempotency key. */
  readonly requestId: string
  /** The request's headers, by their lower-case names. */
  readonly headers: Readonly<Record<string, string>>
  /** When this attempt is given up, and its handler interrupted. */
  readonly deadline: Date | undefined
}

/** A handler's answer that the operation's result `A`, or its error `E`, is to come from a workflow. */
export interface WorkflowRun<out A, out E> {
  readonly "~ztemporal/WorkflowRun": { readonly success: A; readonly error: E } | undefined
}

/** The options of an operation's workflow: at least an id. The task queue is the worker's by default. */
export type WorkflowOptions = Omit<ZWorkflowOptions, "taskQueue" | "followRuns" | "requestEagerStart"> & {
  readonly taskQueue?: string | undefined
}
