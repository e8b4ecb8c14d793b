import type * as Duration from "effect/Duration"
import { asIs, type Chain, type Fields, makeChain, millis } from "./internal/chain.ts"

/** The options of a workflow's calls to a Nexus service: at least the endpoint. */
export interface ZNexusOptions {
  /** The name under which the server knows the service's namespace and task queue. */
  readonly endpoint: string
  /** The limit for the whole operation, with its retries. Default: none but the server's. */
  readonly scheduleToCloseTimeout?: Duration.Input | undefined
  /** The limit for a handler to answer, or to start its workflow. */
  readonly scheduleToStartTimeout?: Duration.Input | undefined
  /** The limit for the operation's workflow, once it has started. */
  readonly startToCloseTimeout?: Duration.Input | undefined
  /** How long an interrupted call waits. Default: `"WAIT_CANCELLATION_COMPLETED"`, until the operation has ended. */
  readonly cancellationType?:
    | "ABANDON"
    | "TRY_CANCEL"
    | "WAIT_CANCELLATION_REQUESTED"
    | "WAIT_CANCELLATION_COMPLETED"
    | undefined
  /** One line for Temporal's UI. */
  readonly summary?: string | undefined
}

/** The fields of `ZNexusOptions`. */
export const nexusFields: Fields<ZNexusOptions> = {
  endpoint: asIs,
  scheduleToCloseTimeout: millis,
  scheduleToStartTimeout: millis,
  startToCloseTimeout: millis,
  cancellationType: asIs,
  summary: asIs
}

/** Starts a chain of Nexus options. */
export const ZNexusOptions: Chain<ZNexusOptions> = makeChain(nexusFields)
