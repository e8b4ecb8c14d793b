import { pipeArguments } from "effect/Pipeable"
import type { ZWorker } from "../ZWorker.ts"
import type { ZWorkerOptions } from "../ZWorkerOptions.ts"
import type { WorkerStep } from "./workerPlan.ts"

/** What a `ZWorker` is inside. */
export interface WorkerDescription<E, R> extends ZWorker<E, R> {
  readonly steps: ReadonlyArray<WorkerStep<E, R>>
}

/** A worker's description. */
export const describeWorker = <E, R>(
  taskQueue: string,
  options: ZWorkerOptions,
  steps: ReadonlyArray<WorkerStep<E, R>>
): WorkerDescription<E, R> => ({
  taskQueue,
  options,
  steps,
  pipe() {
    return pipeArguments(this, arguments)
  }
})

/** A worker's steps. */
export const stepsOf = <E, R>(worker: ZWorker<E, R>): ReadonlyArray<WorkerStep<E, R>> =>
  // Only `describeWorker` makes workers.
  (worker as WorkerDescription<E, R>).steps

/** The worker with one more step. */
export const addStep =
  <E2 = never, R2 = never>(step: WorkerStep<E2, R2>) => <E, R>(worker: ZWorker<E, R>): ZWorker<E | E2, R | R2> =>
    describeWorker<E | E2, R | R2>(worker.taskQueue, worker.options, [...stepsOf(worker), step])
