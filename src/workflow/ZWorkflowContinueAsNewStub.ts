import type * as Effect from "effect/Effect"
import type { Call } from "../contract/Call.ts"
import type { Method } from "../contract/Method.ts"
import type { WorkflowRuntime } from "../contract/Requirements.ts"
import type { WorkflowMethods } from "../contract/WorkflowInterface.ts"

/** A call of the next run's workflow method. */
export interface ContinueAsNewCall extends Call<"continue-as-new", never, never, WorkflowRuntime> {}

/** A workflow as the run before it calls it. */
export type ZWorkflowContinueAsNewStub<M extends WorkflowMethods> = {
  readonly [K in keyof M as M[K]["kind"] extends "workflow" ? K : never]: (
    ...args: Method.Args<M[K]>
  ) => ContinueAsNewCall
}

/** The verb for continuing as new. */
export const ZWorkflowContinueAsNewStub = {
  /**
   * Ends this run and starts the next with an empty history. The run's fibers and handlers are interrupted, so
   * finalizers run, and sagas other than the one that asks are undone. `ZWorkflow.rollOver` lets handlers finish first.
   */
  execute: (call: ContinueAsNewCall): Effect.Effect<never, never, WorkflowRuntime> => call
} as const
