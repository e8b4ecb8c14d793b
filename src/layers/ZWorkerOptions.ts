import type { WorkerOptions } from "@temporalio/worker"
import type * as Duration from "effect/Duration"
import { makeChain, type OptionalChain } from "../contract/internal/chain.ts"
import { workerFields } from "./internal/workerFields.ts"
import type { BundleOptions } from "./ZWorkflowBundle.ts"

/** Set by the connection and by the `ZWorker.add` functions, or deprecated by the SDK. */
type SetElsewhere =
  | "activities"
  | "buildId"
  | "bundlerOptions"
  | "connection"
  | "dataConverter"
  | "enableSDKTracing"
  | "namespace"
  | "taskQueue"
  | "useVersioning"
  | "workflowBundle"
  | "workflowsPath"

type Times =
  | "defaultHeartbeatThrottleInterval"
  | "maxHeartbeatThrottleInterval"
  | "shutdownForceTime"
  | "shutdownGraceTime"
  | "stickyQueueScheduleToStartTimeout"

/** The SDK's worker options, with Effect's durations. */
export interface ZWorkerOptions extends Omit<WorkerOptions, SetElsewhere | Times> {
  /** How long running activities may go on after shutdown begins, before they are interrupted. Default: 10 seconds. */
  readonly shutdownGraceTime?: Duration.Input | undefined
  /** How long shutdown may take in all, before the worker is given up. Default: no limit. */
  readonly shutdownForceTime?: Duration.Input | undefined
  readonly stickyQueueScheduleToStartTimeout?: Duration.Input | undefined
  readonly maxHeartbeatThrottleInterval?: Duration.Input | undefined
  readonly defaultHeartbeatThrottleInterval?: Duration.Input | undefined
  readonly bundlerOptions?: Omit<BundleOptions, "interceptorModules"> | undefined
}

/** Starts a chain of worker options. */
export const ZWorkerOptions: OptionalChain<ZWorkerOptions> = makeChain(workerFields)
