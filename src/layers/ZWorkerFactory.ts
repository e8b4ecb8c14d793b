import { describeWorker } from "./internal/worker/index.ts"
import type { ZWorker } from "./ZWorker.ts"
import type { ZWorkerOptions } from "./ZWorkerOptions.ts"

/**
 * Begins the description of a worker for one task queue. Add to it with `ZWorker`'s functions, and end with `toLayer`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { activityInterface, activityMethod, ZWorker, ZWorkerFactory } from "ztemporal"
 *
 * const Mail = activityInterface("Mail", { send: activityMethod() })
 *
 * export const Worker = ZWorkerFactory.newWorker("orders", { maxConcurrentActivityTaskExecutions: 20 }).pipe(
 *   ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
 *   ZWorker.addActivityImplementationLayer(Mail.toLayer({ send: () => Effect.log("Sent") })),
 *   ZWorker.toLayer
 * )
 * ```
 */
export const newWorker = (taskQueue: string, options: ZWorkerOptions = {}): ZWorker =>
  describeWorker(taskQueue, options, [])
