import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { fileURLToPath } from "node:url"
import type { ZWorkflowServiceStubs } from "../client/internal/serviceStubs.ts"
import type { ZWorkflowClient } from "../client/ZWorkflowClient.ts"
import {
  findProjectFile,
  optionalLayer,
  ProjectError,
  readProject,
  workerLayer,
  workersFor
} from "../layers/internal/project/index.ts"
import { ZScheduleClient } from "../schedule/ZScheduleClient.ts"

/** Which of a project's workers to run, and on what. */
export interface Options<A, E, R> {
  /** The project file. Default: the nearest `ztemporal.yaml` at or above the working directory. */
  readonly file?: string | URL | undefined
  /** Run only the workers of these queues. Default: all. */
  readonly taskQueues?: ReadonlyArray<string> | undefined
  /** Takes the place of the project's `services`, which are then not loaded. The test gets these too. */
  readonly services?: Layer.Layer<A, E, R> | undefined
}

/**
 * The workers of `ztemporal.yaml`, so that a test declares none again. Its schedules are not created, and its
 * `payloads` are left to the environment. A project that does not load or start is a defect.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { ZTestProject, ZTestWorkflowEnvironment } from "ztemporal/testing"
 *
 * export const app = ZTestProject.layer().pipe(Layer.provideMerge(ZTestWorkflowEnvironment.layerInMemory()))
 * ```
 */
export const layer = <A = never, E = never, R = never>(
  { file, services, taskQueues = [] }: Options<A, E, R> = {}
): Layer.Layer<A, E, Exclude<R, ZScheduleClient> | ZWorkflowServiceStubs | ZWorkflowClient> => {
  const workers = Effect.gen(function*() {
    const path = file instanceof URL ? fileURLToPath(file) : file ?? findProjectFile()
    if (path === undefined) {
      return yield* new ProjectError({
        message: `There is no ztemporal.yaml in ${process.cwd()} or above. Give "file"`
      })
    }
    const project = yield* readProject(path)
    const layers = yield* Effect.forEach(
      yield* workersFor(project, taskQueues),
      (entry) => workerLayer(project, entry, { prebuilt: false, dev: true })
    )
    const own = services === undefined ? optionalLayer(project, "services") : Layer.empty
    return Layer.provide(Layer.mergeAll(Layer.empty, ...layers), own)
  })
  // With no `services`, `A` is its default.
  const given = services ?? Layer.empty as Layer.Layer<never> as Layer.Layer<A>
  return Layer.orDie(Layer.unwrap(workers)).pipe(Layer.provideMerge(given), Layer.provide(ZScheduleClient.layer))
}
