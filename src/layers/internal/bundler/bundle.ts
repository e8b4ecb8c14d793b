import { readdirSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join, relative, resolve } from "node:path"
import { fileURLToPath } from "node:url"
import { BundleError } from "../../WorkerErrors.ts"
import { assemble, sdkVersion } from "./assemble.ts"
import { cached } from "./cache.ts"
import { withEsbuild } from "./esbuild.ts"
import { readGraph } from "./graph.ts"
import { buildLibraries, facadesFor } from "./libraries.ts"
import { locate } from "./locate.ts"
import { compileModules } from "./modules.ts"
import { workflowTypesIn } from "./probe.ts"
import type { BundleOptions, ZWorkflowBundle } from "./types.ts"

const require = createRequire(import.meta.url)

const ownFiles = (): Array<string> => {
  const folder = dirname(fileURLToPath(import.meta.url))
  return readdirSync(folder).map((name) => join(folder, name))
}

const toBundleError = (cause: unknown): BundleError => {
  if (cause instanceof BundleError) return cause
  const message = `The workflow code does not build. ${cause instanceof Error ? cause.message : cause}`
  return new BundleError({ reason: "BuildFailed", message })
}

/** Bundles some workflow files. Rejects with a `BundleError`. */
export const bundle = (
  modules: ReadonlyArray<string | URL>,
  { ignoreModules = [], interceptorModules = [], preloadModules = [] }: BundleOptions,
  cacheFolder: string | undefined
): Promise<ZWorkflowBundle> =>
  withEsbuild(async (esbuild) => {
    const workflows = [...new Set(modules.map(locate))]
    const interceptors = [...new Set(interceptorModules.map(locate))]
    const entries = [...workflows, ...interceptors]
    const graph = await readGraph(esbuild, entries, ignoreModules)
    const versions = [sdkVersion, esbuild.version, import.meta.url, require.resolve("effect/package.json")]
    // Most of the work is the libraries, and an edit to the user's code seldom changes which it needs.
    const libraries = await cached(cacheFolder, [...versions, ...facadesFor(graph).flat()], async () => {
      const { code, files } = await buildLibraries(esbuild, graph, entries)
      return { value: code, files: [...files, ...ownFiles()] }
    })
    const options = JSON.stringify([workflows, interceptors, ignoreModules, preloadModules])
    const key = [graph.fingerprint, libraries, process.cwd(), options]
    const isPreloaded = (file: string): boolean =>
      preloadModules.some((name) =>
        file.replaceAll("\\", "/").includes(`/node_modules/${name}/`) || file === resolve(name)
      )

    return cached(cacheFolder, key, async () => {
      const compiled = await compileModules(esbuild, graph, isPreloaded)
      const code = assemble({ graph, libraries, modules: compiled, workflows, interceptors })
      const workflowTypes = workflowTypesIn(code)
      if (workflowTypes.length === 0) {
        throw new BundleError({
          reason: "NoWorkflow",
          message: `${workflows.map((file) => relative(".", file)).join(", ")} exports no workflow. Export what ` +
            `ZWorkflow.implement returns: export const MyWorkflow = ZWorkflow.implement(...)`
        })
      }
      const files = compiled.map(({ file, state }) => ({ path: file, perRunBecause: state }))
      return { value: { code, workflowTypes, files }, files: ownFiles() }
    })
  }).catch((cause: unknown) => Promise.reject(toBundleError(cause)))
