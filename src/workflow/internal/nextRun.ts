import type { ContinueAsNewOptions } from "@temporalio/workflow"
import * as Effect from "effect/Effect"
import { toSdk } from "../../contract/internal/chain.ts"
import { encodeArgs, orThrow } from "../../contract/internal/codec.ts"
import { outgoingHeaders } from "../../contract/internal/headers.ts"
import type { CallData } from "../../contract/internal/stub.ts"
import type { WorkflowRuntime } from "../../contract/Requirements.ts"
import type { WorkflowServices } from "../../contract/WorkflowInterface.ts"
import { continueAsNewFields, type ZContinueAsNewOptions } from "../../contract/ZWorkflowOptions.ts"
import { EnclosingSagas, withInstance } from "./run/index.ts"

const sdkOptions = toSdk<ZContinueAsNewOptions, ContinueAsNewOptions>(continueAsNewFields)

/** Ends the run, and only then asks `call` what the next one gets. `unread` is for a call that can be asked again. */
export const continueAsNew = (
  call: Effect.Effect<CallData<ZContinueAsNewOptions>, never, WorkflowServices>,
  unread?: () => number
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
      const sagas = fiber.getRef(EnclosingSagas)
      return instance.continueAsNew({ next, sealed: unread === undefined, sagas, unread: unread ?? (() => 0) }, fiber)
    })
  })
