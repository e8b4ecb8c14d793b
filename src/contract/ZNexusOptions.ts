import type { SearchAttributePair } from "@temporalio/common"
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

const operationFields: Fields<Omit<ZNexusOptions, "cancellationType">> = {
  endpoint: asIs,
  scheduleToCloseTimeout: millis,
  scheduleToStartTimeout: millis,
  startToCloseTimeout: millis,
  summary: asIs
}

/** The fields of `ZNexusOptions`. */
export const nexusFields: Fields<ZNexusOptions> = { ...operationFields, cancellationType: asIs }

/** Starts a chain of Nexus options. */
export const ZNexusOptions: Chain<ZNexusOptions> = makeChain(nexusFields)

/** The options of a client's call to a Nexus service: at least the endpoint and an id. */
export interface ZStandaloneNexusOptions extends Omit<ZNexusOptions, "cancellationType"> {
  /** The operation's id in the caller's namespace. */
  readonly id: string
  /** Whether the id of a closed operation may be used again. Default: `"ALLOW_DUPLICATE"`. */
  readonly idReusePolicy?: "ALLOW_DUPLICATE" | "ALLOW_DUPLICATE_FAILED_ONLY" | "REJECT_DUPLICATE" | undefined
  /** What to do if an operation with this id is open. Default: `"FAIL"`. */
  readonly idConflictPolicy?: "FAIL" | "USE_EXISTING" | undefined
  /** Pairs made by a `ZSearchAttribute`'s `of`. */
  readonly typedSearchAttributes?: ReadonlyArray<SearchAttributePair> | undefined
}

/** The fields of `ZStandaloneNexusOptions`. */
export const standaloneNexusFields: Fields<ZStandaloneNexusOptions> = {
  ...operationFields,
  id: asIs,
  idReusePolicy: asIs,
  idConflictPolicy: asIs,
  typedSearchAttributes: asIs
}

/** Starts a chain of options for a client's call to a Nexus service. */
export const ZStandaloneNexusOptions: Chain<ZStandaloneNexusOptions> = makeChain(standaloneNexusFields)
