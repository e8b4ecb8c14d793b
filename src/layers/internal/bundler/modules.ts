import type * as Esbuild from "esbuild"
import { relative } from "node:path"
import type { Graph } from "./graph.ts"
import { findState } from "./stateless.ts"

/** One of the user's files, as the body of a CommonJS function. */
export interface CompiledModule {
  readonly file: string
  readonly code: string
  readonly map: string
  /** Why it is evaluated for each run. Undefined if it is shared. */
  readonly state: string | undefined
}

/** esbuild copies every export for each `import * as`, which for one Effect module in one run is hundreds of getters. */
const withoutCopies = (code: string): string =>
  code.replace(/^var __toESM = \(mod, isNodeMode, target\) => /m, "$&mod && mod.__esModule ? mod : ")

/** Compiles each file apart, so that the sandbox can evaluate some once and the others for each run. */
export const compileModules = async (
  esbuild: typeof Esbuild,
  { files }: Graph,
  isPreloaded: (file: string) => boolean
): Promise<Array<CompiledModule>> => {
  const paths = [...files.keys()]
  // A build reads each file's tsconfig and source map, which a transform does not. It leaves ES modules as they are.
  const { outputFiles } = await esbuild.build({
    entryPoints: paths.map((file, index) => ({ in: file, out: String(index) })),
    outdir: "/",
    write: false,
    sourcemap: "inline",
    platform: "browser",
    target: "node20",
    logLevel: "silent"
  })
  const outputs = new Map(outputFiles.map(({ path, text }) => [Number(/(\d+)\.js$/.exec(path)?.[1]), text]))
  const modules = await Promise.all(paths.map(async (file, index) => {
    const text = outputs.get(index)!
    const { code, map } = await esbuild.transform(text, {
      format: "cjs",
      sourcemap: true,
      sourcefile: "/module.js",
      supported: { "dynamic-import": false },
      logLevel: "silent"
    })
    const isSource = files.get(file)!.esm || /\.m?tsx?$/.test(file)
    const state = isPreloaded(file) ? undefined : isSource ? findState(text) : "it is not an ES module"
    // ES modules are strict, and esbuild does not say so when it transforms one.
    return { file, code: withoutCopies(code), map, state, strict: isSource }
  }))
  const byFile = new Map(modules.map((module) => [module.file, module]))
  for (let changed = true; changed;) {
    changed = false
    for (const module of modules.filter(({ state }) => state === undefined)) {
      const stateful = Object.values(files.get(module.file)!.imports).find((file) =>
        byFile.get(file)?.state !== undefined
      )
      if (stateful === undefined) continue
      module.state = `it imports ${relative(".", stateful)}`
      changed = true
    }
  }
  return modules.map(({ code, strict, ...module }) => ({
    ...module,
    code: `${strict ? `"use strict";` : ""}\n${code}`
  }))
}
