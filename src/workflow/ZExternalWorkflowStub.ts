import * as Effect from "effect/Effect"
import type { Call } from "../contract/Call.ts"
import { targetOf } from "../contract/internal/stub.ts"
import type { Method } from "../contract/Method.ts"
import type { WorkflowRuntime } from "../contract/Requirements.ts"
import type { ExternalWorkflowError } from "../contract/WorkflowErrors.ts"
import type { WorkflowMethods } from "../contract/WorkflowInterface.ts"
import { toExternalError } from "./internal/calls.ts"
import { type Target, withRuntime } from "./internal/runtime.ts"

/** A signal to a workflow that is known by its id. */
export interface ExternalSignalCall extends Call<"external signal", void, ExternalWorkflowError, WorkflowRuntime> {}

/** Any workflow of the namespace, as another workflow signals it. */
export type ZExternalWorkflowStub<M extends WorkflowMethods> =
  & { readonly "~ztemporal/stub": "external workflow" }
  & {
    readonly [K in keyof M as M[K]["kind"] extends "signal" ? K : never]: (
      ...args: Method.Args<M[K]>
    ) => ExternalSignalCall
  }

/** The verbs for another workflow. */
export const ZExternalWorkflowStub = {
  /** Sends the signal, and waits until the server has taken it. */
  signal: (call: ExternalSignalCall): Effect.Effect<void, ExternalWorkflowError, WorkflowRuntime> => call,

  /** Asks the workflow to cancel, and waits until the server has taken the request. */
  cancel: (stub: ZExternalWorkflowStub<{}>): Effect.Effect<void, ExternalWorkflowError, WorkflowRuntime> => {
    const target = targetOf<Target>(stub)
    return Effect.mapError(
      withRuntime((runtime) => runtime.cancel(target)),
      toExternalError(target, "The cancellation")
    )
  }
} as const
