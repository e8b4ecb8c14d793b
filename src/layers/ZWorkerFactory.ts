import { describeWorker } from "./internal/worker/index.ts"
import type { ZWorker } from "./ZWorker.ts"
import type { ZWorkerOptions } from "./ZWorkerOptions.ts"

/** Begins the description of a worker for one task queue. Add to it with `ZWorker`'s functions, and end with `toLayer`. */
export const newWorker = (taskQueue: string, options: ZWorkerOptions = {}): ZWorker =>
  describeWorker(taskQueue, options, [])
