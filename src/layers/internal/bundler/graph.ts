import type * as Esbuild from "esbuild"
import { isBuiltin } from "node:module"
import { relative, resolve } from "node:path"
import { BundleError } from "../../WorkerErrors.ts"

/** What the user's workflow code consists of. */
export interface Graph {
  /** Each file, by its absolute path, with what its import specifiers lead to: another file, or a library's name. */
  readonly files: ReadonlyMap<string, { readonly imports: Record<string, string>; readonly esm: boolean }>
  /** The libraries that are imported, each with the names that are, or undefined if it is taken whole. */
  readonly libraries: ReadonlyMap<string, ReadonlySet<string> | undefined>
  /** Changes with any file's content, and with anything that decides how it is resolved or compiled. */
  readonly fingerprint: string
}

/** The name of the library that stands in for an ignored module. */
export const emptyLibrary = "ztemporal:empty"

const library = /^(effect|ztemporal|@temporalio\/(workflow|common))(\/|$)/
const nodeOnly =
  /^(@temporalio\/(activity|client|worker|testing|core-bridge)|ztemporal\/(activity|client|layers|testing))(\/|$)/
const sandboxBuiltins = /^(node:)?(assert|url|util)$/

/** Whether a module cannot run in the sandbox. */
export const isNodeOnly = (specifier: string): boolean =>
  nodeOnly.test(specifier) || (isBuiltin(specifier) && !sandboxBuiltins.test(specifier))

/** Whether a specifier names one of some packages, or a file in it. */
const isAmong = (specifier: string, packages: ReadonlyArray<string>): boolean =>
  packages.some((name) =>
    [specifier, specifier.replace(/^node:/, "")].some((s) => s === name || s.startsWith(`${name}/`))
  )

/** The shortest chain of imports from an entry to a file that imports `specifier`. */
export const importChain = (
  files: Graph["files"],
  entries: ReadonlyArray<string>,
  specifier: string
): Array<string> | undefined => {
  const chains = new Map(entries.map((entry) => [entry, [entry]]))
  for (const [file, chain] of chains) {
    const targets = Object.values(files.get(file)?.imports ?? {})
    if (targets.includes(specifier)) return [...chain.map((file) => relative(".", file)), specifier]
    for (const target of targets) if (!chains.has(target)) chains.set(target, [...chain, target])
  }
  return undefined
}

/** Says how workflow code came to import what only Node can run, and what to do. */
export const nodeOnlyError = (what: string, chain: ReadonlyArray<string>): BundleError =>
  new BundleError({
    reason: "NodeOnlyImport",
    message:
      `Workflow code imports ${what}, which cannot run in Temporal's sandbox:\n  ${chain.join("\n  imports ")}\n` +
      `Do that work in an activity. Keep contracts in a file of their own, apart from the activities' code, and use ` +
      `"import type" for types. If the import is never used in a workflow, name it in bundlerOptions.ignoreModules`
  })

const importedNames = (code: string, specifiers: Iterable<string>, whole: ReadonlySet<string>): Graph["libraries"] => {
  const libraries = new Map<string, Set<string> | undefined>()
  for (const specifier of specifiers) libraries.set(specifier, whole.has(specifier) ? undefined : new Set())
  // esbuild prints every import and re-export of an external module at the start of a line, in one form.
  for (const [, clause = "", specifier = ""] of code.matchAll(/^(?:import|export) ([^;"]*?) from "([^"]+)";$/gm)) {
    if (!libraries.has(specifier)) continue
    if (!clause.startsWith("{")) libraries.set(specifier, undefined)
    for (const [, name = ""] of clause.matchAll(/[{,]\s*([\w$]+)/g)) libraries.get(specifier)?.add(name)
  }
  return libraries
}

/** Follows the imports of some files, up to the libraries that all runs share. */
export const readGraph = async (
  esbuild: typeof Esbuild,
  entries: ReadonlyArray<string>,
  ignoreModules: ReadonlyArray<string>
): Promise<Graph> => {
  const root = process.cwd()
  const isExternal = (path: string): boolean =>
    library.test(path) || isBuiltin(path) || isNodeOnly(path) || isAmong(path, ignoreModules)
  const { metafile, outputFiles } = await esbuild.build({
    entryPoints: entries.map((entry, index) => ({ in: entry, out: String(index) })),
    absWorkingDir: root,
    outdir: "out",
    bundle: true,
    write: false,
    metafile: true,
    sourcemap: "inline",
    format: "esm",
    platform: "browser",
    treeShaking: false,
    ignoreAnnotations: true,
    logLevel: "silent",
    plugins: [{
      name: "libraries",
      setup: (build) =>
        build.onResolve({ filter: /^[^.]/ }, ({ path }) => isExternal(path) ? { external: true } : undefined)
    }]
  })
  const files = new Map<string, { imports: Record<string, string>; esm: boolean }>()
  const specifiers = new Set<string>()
  const whole = new Set<string>()
  for (const [file, input] of Object.entries(metafile.inputs)) {
    if (file.startsWith("(disabled):") || file.startsWith("<")) continue
    const imports: Record<string, string> = {}
    for (const { external, kind, original, path } of input.imports) {
      if (path.startsWith("<")) continue
      const ignored = path.startsWith("(disabled):") || (external === true && isAmong(path, ignoreModules))
      imports[original ?? path] = ignored ? emptyLibrary : external ? path : resolve(root, path)
      // esbuild also lists as external a type import that it dropped, and a failed `require` inside a `try`.
      if (!ignored && external && isExternal(path)) specifiers.add(path)
      if (kind !== "import-statement") whole.add(path)
    }
    files.set(resolve(root, file), { imports, esm: input.format === "esm" })
  }
  const used = new Set(Object.values(metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path)))
  const libraries = [...specifiers].filter((specifier) => used.has(specifier))
  const refused = libraries.find(isNodeOnly)
  if (refused !== undefined) throw nodeOnlyError(`"${refused}"`, importChain(files, entries, refused) ?? [refused])
  const fingerprint = outputFiles.map(({ text }) => text).join("\n")
  return { files, libraries: importedNames(fingerprint, libraries, whole), fingerprint }
}
