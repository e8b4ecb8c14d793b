import type { RetryPolicy } from "@temporalio/common"
import * as Predicate from "effect/Predicate"
import type {
  ActivityFields,
  CommonActivityFields,
  LocalActivityFields,
  StandaloneActivityFields
} from "../ZActivityOptions.ts"
import type { ZNexusOptions } from "../ZNexusOptions.ts"
import type { ErrorType, ZRetryOptions } from "../ZRetryOptions.ts"
import type {
  RunFields,
  StartFields,
  ZChildWorkflowOptions,
  ZContinueAsNewOptions,
  ZWorkflowOptions
} from "../ZWorkflowOptions.ts"
import { asIs, type Fields, millis, toSdk } from "./chain.ts"

/** The tag of an error class. */
export const tagOf = (type: ErrorType): string => {
  if (typeof type === "string") return type
  const { ast } = type.fields._tag
  if (Predicate.hasProperty(ast, "literal")) return String(ast.literal)
  throw new TypeError("withDoNotRetry takes tags, and classes made by Schema.TaggedError")
}

/** The fields of `ZRetryOptions`. */
export const retryFields: Fields<ZRetryOptions> = {
  maximumAttempts: asIs,
  initialInterval: millis,
  backoffCoefficient: asIs,
  maximumInterval: millis,
  nonRetryableErrorTypes: (types) => types.map(tagOf)
}

const retry = toSdk<ZRetryOptions, RetryPolicy>(retryFields)

const commonActivityFields: Fields<CommonActivityFields> = {
  startToCloseTimeout: millis,
  scheduleToCloseTimeout: millis,
  scheduleToStartTimeout: millis,
  retry,
  summary: asIs
}

/** The fields of `ZActivityOptions`. */
export const activityFields: Fields<ActivityFields> = {
  ...commonActivityFields,
  heartbeatTimeout: millis,
  taskQueue: asIs,
  activityId: asIs,
  cancellationType: asIs,
  allowEagerDispatch: asIs,
  priority: asIs
}

/** The fields of `ZLocalActivityOptions`. */
export const localActivityFields: Fields<LocalActivityFields> = {
  ...commonActivityFields,
  localRetryThreshold: millis,
  includeArgumentsInMarker: asIs,
  cancellationType: asIs
}

/** The fields of `ZStandaloneActivityOptions`. */
export const standaloneActivityFields: Fields<StandaloneActivityFields> = {
  ...commonActivityFields,
  id: asIs,
  taskQueue: asIs,
  heartbeatTimeout: millis,
  startDelay: millis,
  idReusePolicy: asIs,
  idConflictPolicy: asIs,
  typedSearchAttributes: asIs,
  priority: asIs
}

const runFields: Fields<RunFields> = {
  taskQueue: asIs,
  workflowRunTimeout: millis,
  workflowTaskTimeout: millis,
  memo: asIs,
  typedSearchAttributes: asIs
}

const startFields: Fields<StartFields> = {
  ...runFields,
  workflowId: asIs,
  workflowIdReusePolicy: asIs,
  workflowExecutionTimeout: millis,
  retry,
  cronSchedule: asIs,
  staticSummary: asIs,
  staticDetails: asIs,
  priority: asIs,
  versioningOverride: asIs
}

/** The fields of `ZWorkflowOptions`. */
export const workflowFields: Fields<ZWorkflowOptions> = {
  ...startFields,
  workflowIdConflictPolicy: asIs,
  startDelay: millis,
  followRuns: asIs,
  requestEagerStart: asIs
}

/** The fields of `ZChildWorkflowOptions`. */
export const childWorkflowFields: Fields<ZChildWorkflowOptions> = {
  ...startFields,
  parentClosePolicy: asIs,
  cancellationType: asIs
}

/** The fields of `ZContinueAsNewOptions`. */
export const continueAsNewFields: Fields<ZContinueAsNewOptions> = {
  ...runFields,
  backoffStartInterval: millis,
  initialVersioningBehavior: asIs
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
