// In a file of its own, since the SDK has one Runtime for the process.
import { DefaultLogger, Runtime } from "@temporalio/worker"
import { Effect, Layer } from "effect"
import { expect, test } from "vitest"
import { ZWorker, ZWorkerFactory } from "ztemporal"
import { eventually, Temporal, unique } from "../support/server.ts"

test("a Runtime that the app has installed is left alone, and its logger gets the SDK's lines", async () => {
  const lines: Array<string> = []
  const logger = new DefaultLogger("INFO", ({ message, meta }) => lines.push(`${message} ${meta?.taskQueue}`))
  Runtime.install({ logger, shutdownSignals: [] })
  // The SDK drops its Runtime between the two.
  for (const taskQueue of [unique("first"), unique("second")]) {
    const worker = ZWorkerFactory.newWorker(taskQueue).pipe(
      ZWorker.addPlainActivities({ nothing: async () => {} }),
      ZWorker.toLayer,
      Layer.provide(Temporal)
    )
    const logged = eventually(Effect.succeed(lines), () => lines.some((line) => line.endsWith(taskQueue)))
    expect(await Effect.runPromise(Effect.provide(logged, worker))).toContain(`Worker state changed ${taskQueue}`)
  }
})
