import { Effect, Layer, Logger } from "effect"
import { expect, test } from "vitest"
import { ZTelemetry, ZWorker, ZWorkerFactory } from "ztemporal"
import { freePort } from "../../src/layers/internal/embeddedServer/start.ts"
import { eventually, Temporal, unique } from "../support/server.ts"

test("the SDK serves its metrics for Prometheus, and a setting that comes too late says so", () =>
  Effect.gen(function*() {
    const taskQueue = unique("scraped")
    const bindAddress = `127.0.0.1:${yield* freePort()}`
    yield* Layer.build(
      ZWorkerFactory.newWorker(taskQueue).pipe(
        ZWorker.addPlainActivities({ nothing: async () => {} }),
        ZWorker.toLayer,
        Layer.provide(Temporal),
        Layer.provide(ZTelemetry.layerSdkRuntime({ telemetryOptions: { metrics: { prometheus: { bindAddress } } } }))
      )
    )
    const scrape = Effect.tryPromise(async () => (await fetch(`http://${bindAddress}/metrics`)).text())
    expect(yield* eventually(scrape, (text) => text.includes(taskQueue))).toContain(
      "temporal_worker_task_slots_available"
    )

    const lines: Array<unknown> = []
    const Lines = Logger.layer([Logger.make(({ message }) => lines.push(String(message)))])
    yield* Layer.build(ZTelemetry.layerSdkMetrics.pipe(Layer.provide(Lines)))
    expect(lines).toEqual([expect.stringContaining("ZTelemetry.layerSdkMetrics has no effect")])
  }).pipe(Effect.scoped, Effect.runPromise))
