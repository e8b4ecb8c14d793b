import type { ContinueAsNewOptions } from "@temporalio/workflow"
import * as Effect from "effect/Effect"
import { toSdk } from "../../contract/internal/chain.ts"
import { encodeArgs, orThrow } from "../../contract/internal/codec.ts"
import { outgoingHeaders } from "../../contract/internal/headers.ts"
import type { CallData } from "../../contract/internal/stub.ts"
import type { WorkflowRuntime } from "../../contract/Requirements.ts"
import type { WorkflowServices } from "../../contract/WorkflowInterface.ts"
import { continueAsNewFields, type ZContinueAsNewOptions } from "../../contract/ZWorkflowOptions.ts"
import { withInstance } from "./instance.ts"

const sdkOptions = toSdk<ZContinueAsNewOptions, ContinueAsNewOptions>(continueAsNewFields)

/** Ends the run, and only then asks `call` what the next one gets. */
export const continueAsNew = (
  call: Effect.Effect<CallData<ZContinueAsNewOptions>, never, WorkflowServices>,
  afterHandlers: boolean
): Effect.Effect<never, never, WorkflowRuntime> =>
  Effect.withFiber((fiber) => {
    const headers = outgoingHeaders(fiber)
    const next = Effect.map(call, ({ method, name, target, values }) => ({
      name,
      args: orThrow(encodeArgs(method, values)),
      options: sdkOptions(target),
      headers
    }))
    return withInstance((instance, runtime) => {
      runtime.assertWritable()
      return instance.continueAsNew(next, afterHandlers)
    })
  })
