import type { Method, PayloadSchema } from "./Method.ts"

/** The options of `streamMethod`. */
export interface StreamOptions<A> {
  /** The name on the wire. Default: the method's key. */
  readonly name?: string
  /** Shown in Temporal's UI and by `ztemporal list`. */
  readonly description?: string
  /** Each value. */
  readonly success: A
  /** How many of the newest values the workflow keeps for its readers, within 1 MB of JSON. Default: 10,000. */
  readonly keep?: number
}

/**
 * Values that a workflow publishes, and that any number of clients read in order. It has no handler.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { streamMethod, workflowInterface, workflowMethod } from "ztemporal"
 *
 * const Job = workflowInterface("Job", { run: workflowMethod(), progress: streamMethod({ success: Schema.Int }) })
 * ```
 */
export const streamMethod = <A extends PayloadSchema>(
  options: StreamOptions<A>
): Method<"stream", [], A["Type"], never> => {
  const { description, keep = 10_000, name = "", success } = options ?? {}
  if (success === undefined) throw new TypeError(`A stream method needs "success", the Schema of its values`)
  if (!Number.isInteger(keep) || keep < 1) {
    throw new TypeError(`A stream's "keep" is a whole number of values, at least 1, and not ${keep}`)
  }
  return { kind: "stream", name, description, args: [], success, keep }
}
