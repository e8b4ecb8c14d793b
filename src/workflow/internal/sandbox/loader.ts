import { DefaultFailureConverter } from "@temporalio/common"
import { activator } from "./activator.ts"
import { exportsForRun, workflowsIn } from "./registry.ts"
import type { Settings } from "./settings.ts"

type Exports = Record<string, unknown>

/** A module of the user's, by its index, or a library, by its name. */
export type ModuleId = number | string

/** What the bundler knows of the user's modules. */
export interface Manifest {
  readonly modules: ReadonlyArray<{
    readonly file: string
    /** Whether it holds no state, and so is evaluated once for all runs. */
    readonly shared: boolean
    readonly imports: Readonly<Record<string, ModuleId>>
  }>
  readonly workflows: ReadonlyArray<ModuleId>
  readonly interceptors: ReadonlyArray<ModuleId>
}

type Factory = (module: { exports: Exports }, exports: Exports, require: (specifier: string) => Exports) => void

/** The object that the SDK expects as a bundle's `__TEMPORAL__`, with two more members for our own use. */
export interface Bundle {
  readonly api: object
  importWorkflows(): Exports
  importInterceptors(): Array<Exports>
  failureConverter(): DefaultFailureConverter | undefined
  workflowTypes(): Array<string>
}

/** Plain fields are quicker than a namespace's getters, and frozen so that no run can leave anything on them. */
const snapshot = (library: Exports): Exports =>
  Object.freeze(Object.defineProperty({ ...library }, "__esModule", { value: true }))

/** Links a bundle. Libraries and stateless modules are evaluated now, and the other modules for each run. */
export const link = (
  api: object,
  libraries: Readonly<Record<string, Exports>>,
  settings: Settings,
  manifest: Manifest,
  factories: ReadonlyArray<Factory>
): Bundle => {
  const shared = new Map<string, unknown>(
    Object.entries(libraries).map(([name, library]) => [name, { exports: snapshot(library) }])
  )
  const load = (id: ModuleId): Exports => {
    const source = typeof id === "number" ? manifest.modules[id] : undefined
    const cache = source === undefined || source.shared ? shared : activator().moduleCache
    // Only this function stores anything under these keys.
    let module = cache.get(String(id)) as { exports: Exports } | undefined
    if (module !== undefined) return module.exports
    if (source === undefined) throw new Error(`The workflow bundle has no module "${id}". Import it by a literal name`)
    cache.set(String(id), module = { exports: {} })
    try {
      factories[Number(id)]!.call(module.exports, module, module.exports, (name) => load(source.imports[name] ?? name))
    } catch (error) {
      if (error instanceof Error && !error.message.startsWith("While loading ")) {
        error.message = `While loading ${source.file}: ${error.message}`
      }
      throw error
    }
    return module.exports
  }
  manifest.modules.forEach((module, id) => module.shared && load(id))
  const find = (): ReturnType<typeof workflowsIn> => workflowsIn(manifest.workflows.map(load))
  const same = manifest.workflows.every((id) => manifest.modules[Number(id)]?.shared) ? find() : undefined
  const failureConverter = settings.encodeFailures
    ? new DefaultFailureConverter({ encodeCommonAttributes: true })
    : undefined
  return {
    api,
    importWorkflows: () => exportsForRun(same ?? find(), settings),
    importInterceptors: () => manifest.interceptors.map(load),
    failureConverter: () => failureConverter,
    workflowTypes: () => [...find().keys()]
  }
}
