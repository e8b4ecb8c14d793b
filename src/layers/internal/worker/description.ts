import { type Pipeable, pipeArguments } from "effect/Pipeable"
import type { ZWorkerOptions } from "../../ZWorkerOptions.ts"
import type { WorkerStep } from "./plan.ts"

/** The description of a worker, which may fail to start with `E`, and needs the services `R`. */
export interface ZWorker<out E = never, out R = never> extends Pipeable {
  readonly taskQueue: string
  readonly options: ZWorkerOptions
  /** Never set. It makes the compiler name the fix where a worker is taken for a Layer. */
  readonly "~effect/Layer"?: { readonly "not a Layer yet: end the worker's pipe with ZWorker.toLayer": never }
  /** Carries the types, and is never set. */
  readonly "~types"?: { readonly error: E; readonly services: R }
}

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
