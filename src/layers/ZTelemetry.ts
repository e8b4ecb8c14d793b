import type { MetricsBuffer, RuntimeOptions } from "@temporalio/worker"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { configureRuntime } from "./internal/nativeRuntime.ts"
import { applySdkMetrics } from "./internal/telemetry/index.ts"

/** Copies the SDK's metrics into Effect's registry each second, for any of Effect's exporters. Provide it to the workers. */
export const layerSdkMetrics: Layer.Layer<never> = Layer.effectDiscard(Effect.gen(function*() {
  const context = yield* Effect.context()
  let buffer: MetricsBuffer | undefined
  const copy = (): void => applySdkMetrics(buffer?.retrieveUpdates() ?? [], context)
  yield* configureRuntime("ZTelemetry.layerSdkMetrics", (options, sdk) => {
    copy()
    buffer = new sdk.MetricsBuffer({ maxBufferSize: 100_000 })
    return { ...options, telemetryOptions: { ...options.telemetryOptions, metrics: { buffer } } }
  })
  // Not Effect's Clock: the buffer fills in real time, under a test's Clock too.
  yield* Effect.acquireRelease(
    Effect.sync(() => setInterval(copy, 1000).unref()),
    (timer) =>
      Effect.sync(() => {
        clearInterval(timer)
        copy()
      })
  )
}))

/** The options of the SDK's Runtime. Its logs go to Effect's Logger, and signals are the program's to handle. */
export type SdkRuntimeOptions = Omit<RuntimeOptions, "logger" | "shutdownSignals">

/** Sets the options of the process's one SDK Runtime, such as its own Prometheus endpoint. Provide it to the workers. */
export const layerSdkRuntime = (given: SdkRuntimeOptions): Layer.Layer<never> =>
  Layer.effectDiscard(configureRuntime("ZTelemetry.layerSdkRuntime", (options) => ({
    ...options,
    ...given,
    telemetryOptions: {
      ...options.telemetryOptions,
      ...given.telemetryOptions,
      logging: {
        ...given.telemetryOptions?.logging && "console" in given.telemetryOptions.logging
          ? {}
          : options.telemetryOptions?.logging,
        ...given.telemetryOptions?.logging
      }
    }
  })))
