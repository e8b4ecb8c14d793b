import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import { ZWorkflowClient } from "../../client/ZWorkflowClient.ts"
import * as ZWorker from "../../layers/ZWorker.ts"
import { newWorker } from "../../layers/ZWorkerFactory.ts"
import type { ZWorkerOptions } from "../../layers/ZWorkerOptions.ts"
import { ZWorkflowServiceStubs } from "../../layers/ZWorkflowServiceStubs.ts"
import { ZSchedule } from "../../schedule/ZSchedule.ts"
import { ZScheduleClient } from "../../schedule/ZScheduleClient.ts"
import { CommandError } from "../internal/CommandError.ts"
import { develop } from "../internal/develop.ts"
import { allExports, layersAt, oneExport, optionalLayer } from "../internal/modules.ts"
import { modulesAt, type Project, shown, type WorkerEntry, workerOptions } from "../internal/projectFile.ts"
import { connection, connectionFlags, currentProject, switchFlag, textFlag } from "../internal/root.ts"
import { warnIfStale } from "../internal/staleBundle.ts"
import { bundleFile, hasWorkflows, keyOf, workflowSources } from "../internal/workflowFiles.ts"

const isAdd = (value: unknown): value is ZWorker.Add<unknown> => typeof value === "function"

const isOptions = (value: unknown): value is ZWorkerOptions => Predicate.isObject(value)

const workerLayer = Effect.fnUntraced(function*(
  project: Project,
  entry: WorkerEntry,
  mode: { readonly prebuilt: boolean; readonly dev: boolean }
) {
  const at = (key: "workflows" | "activities" | "add" | "optionsFrom") =>
    modulesAt(project, keyOf(project, entry, key), entry[key])
  const sources = mode.prebuilt ? undefined : yield* workflowSources(project, entry)
  if (mode.prebuilt) yield* warnIfStale(bundleFile(project, entry), at("workflows").map(({ path }) => path))
  const adds: Array<ZWorker.Add<unknown>> = [
    ...sources?.files.map(ZWorker.addWorkflows)
      ?? (hasWorkflows(entry) ? [ZWorker.addWorkflowBundle(bundleFile(project, entry))] : []),
    ...(yield* layersAt(at("activities"))).map(ZWorker.addActivityImplementationLayer),
    ...yield* Effect.forEach(at("add"), (module) => oneExport(module, "ZWorker.Add function", isAdd))
  ]
  const [coded] = yield* Effect.forEach(at("optionsFrom"), (module) => oneExport(module, "worker options", isOptions))
  // `bundle` and `replay` do not run this module, so a bundle that it shaped would not be the one that they see.
  if (coded?.bundlerOptions ?? coded?.interceptors?.workflowModules) {
    const key = keyOf(project, entry, "bundlerOptions")
    const message = `${
      shown(project.file)
    }: ${key}: bundler options and workflow interceptors go here, not in optionsFrom`
    return yield* new CommandError({ message })
  }
  const worker: ZWorker.ZWorker<unknown> = newWorker(entry.taskQueue, {
    ...yield* workerOptions(entry),
    ...coded,
    ...mode.dev && { shutdownGraceTime: 0 },
    ...sources && {
      bundlerOptions: sources.options,
      interceptors: { ...coded?.interceptors, workflowModules: sources.options.interceptorModules?.map(String) ?? [] }
    }
  })
  return ZWorker.toLayer(adds.reduce((sofar, add) => add(sofar), worker))
})

/** Ends when the process of `worker --dev` that started this one lets go of it, or dies. */
const released: Effect.Effect<void> = Effect.callback((resume) => {
  if (process.connected) process.once("disconnect", () => resume(Effect.void))
  else resume(Effect.void)
})

/** `ztemporal worker`. */
export const worker = Command.make(
  "worker",
  {
    dev: switchFlag("dev", "Run on the embedded server, and reload on change"),
    prebuilt: switchFlag("prebuilt", "Use the files of `ztemporal bundle`"),
    queues: Flag.String("task-queue").pipe(
      Flag.withDescription("Run only this worker; may be repeated"),
      Flag.atLeast(0)
    ),
    target: connectionFlags,
    devServer: Flag.withHidden(textFlag("dev-server", "Set by --dev for the process that it reloads"))
  },
  Effect.fnUntraced(function*({ dev, devServer, prebuilt, queues, target }) {
    const project = yield* currentProject
    const all = project.workers ?? []
    const unknown = queues.find((queue) => !all.some(({ taskQueue }) => taskQueue === queue))
    if (all.length === 0 || unknown !== undefined) {
      const problem = unknown === undefined
        ? "there are none"
        : `none is for "${unknown}". The queues are ${all.map(({ taskQueue }) => taskQueue).join(", ")}`
      return yield* new CommandError({ message: `${shown(project.file)}: workers: ${problem}` })
    }
    if (dev && (prebuilt || Object.values(target).some(Boolean))) {
      const message =
        "--dev runs its own server from source, so it takes no --prebuilt, --address, --namespace or --profile"
      return yield* new CommandError({ message })
    }
    if (dev) return yield* develop(project, queues.map((queue) => `--task-queue=${queue}`))

    const mode = { prebuilt, dev: devServer !== undefined }
    const chosen = all.filter(({ taskQueue }) => queues.length === 0 || queues.includes(taskQueue))
    const workers = yield* Effect.forEach(chosen, (entry) => workerLayer(project, entry, mode))
    const schedules = yield* allExports(
      modulesAt(project, "schedules", project.schedules),
      "schedule made by ZSchedule.toLayer",
      ZSchedule.isDeclared
    )
    // Schedules come last, so that code that cannot start does not change them.
    const app = Layer.mergeAll(Layer.empty, ...schedules).pipe(
      Layer.provideMerge(Layer.mergeAll(Layer.empty, ...workers)),
      Layer.provideMerge(optionalLayer(project, "services")),
      Layer.provideMerge([ZWorkflowClient.layer, ZScheduleClient.layer]),
      Layer.provideMerge(connection(project, { ...target, address: devServer ?? target.address, dev: mode.dev }))
    )
    const serve = Effect.gen(function*() {
      const { address, namespace } = yield* ZWorkflowServiceStubs
      yield* Effect.logInfo(
        `Polling ${chosen.map(({ taskQueue }) => taskQueue).join(", ")} at ${address} in ${namespace}`
      )
      return yield* Effect.never
    }).pipe(Effect.provide(app))
    return yield* mode.dev ? Effect.raceFirst(serve, Effect.andThen(released, Effect.interrupt)) : serve
  })
).pipe(Command.withDescription("Run the project's workers"))
