import type * as Sdk from "@temporalio/worker"
import * as Effect from "effect/Effect"

/** Loads the native SDK and installs its Runtime, unless the process has one. Signals are left to the Effect program. */
export const ensureRuntime: Effect.Effect<typeof Sdk> = Effect.promise(async () => {
  const sdk = await import("@temporalio/worker")
  // The SDK drops an idle Runtime and later makes a new one with the same options, so `instantiator` is the lasting mark.
  if (sdk.Runtime.instantiator === undefined) {
    sdk.Runtime.install({ shutdownSignals: [], logger: new sdk.DefaultLogger("WARN") })
  }
  return sdk
})
