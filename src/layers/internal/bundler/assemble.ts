import { decode, encode, type SourceMapSegment } from "@jridgewell/sourcemap-codec"
import { createHash } from "node:crypto"
import { createRequire } from "node:module"
import { relative, resolve } from "node:path"
import type { Manifest, ModuleId } from "../../../workflow/internal/sandbox/loader.ts"
import { settingsMarker } from "../settingsMarker.ts"
import type { Graph } from "./graph.ts"
import type { CompiledModule } from "./modules.ts"

/** The worker takes only a bundle that names its own version of the SDK. */
export const sdkVersion: string = createRequire(import.meta.url)("@temporalio/workflow/package.json").version

/** The parts of a bundle. */
export interface Parts {
  readonly graph: Graph
  readonly libraries: string
  readonly modules: ReadonlyArray<CompiledModule>
  readonly workflows: ReadonlyArray<string>
  readonly interceptors: ReadonlyArray<string>
}

interface SourceMap {
  readonly sources: Array<string>
  readonly sourcesContent?: Array<string | null>
  readonly mappings: string
}

/**
 * One script in the format of the SDK's own bundles. Only the user's files are in its source map: the worker looks up
 * a stack for every promise, and keeps the whole map in memory.
 */
export const assemble = ({ graph, interceptors, libraries, modules, workflows }: Parts): string => {
  const ids = new Map(modules.map(({ file }, index) => [file, index]))
  const idOf = (target: string): ModuleId => ids.get(target) ?? target
  const manifest: Manifest = {
    modules: modules.map(({ file, state }) => ({
      file: relative(".", file),
      shared: state === undefined,
      imports: Object.fromEntries(Object.entries(graph.files.get(file)!.imports).map(([name, to]) => [name, idOf(to)]))
    })),
    workflows: workflows.map(idOf),
    interceptors: interceptors.map(idOf)
  }

  const chunks: Array<string> = []
  const lines: Array<Array<SourceMapSegment>> = []
  const sources = ["ztemporal-runtime"]
  const sourcesContent: Array<string | null> = [null]
  const append = (text: string, mapped: Array<Array<SourceMapSegment>> = []): void => {
    chunks.push(text)
    for (const index of text.split("\n").keys()) {
      lines.push(mapped[index]?.length ? mapped[index] : [[0, 0, lines.length, 0]])
    }
  }

  append(`/* @temporalio/workflow-bundle ${JSON.stringify({ sdkVersion })} */`)
  // The SDK also runs a bundle in an empty context, for debuggers. Nothing needs to load there.
  append(`var __TEMPORAL__ = typeof AsyncLocalStorage === "function" && (function(ztemporal) {\n${libraries}`)
  append(`return ztemporal })()(${settingsMarker}, ${JSON.stringify(manifest)}, [`)
  for (const module of modules) {
    const map: SourceMap = JSON.parse(module.map)
    const first = sources.length
    sources.push(...map.sources.map((source) => resolve("/", decodeURI(source))))
    sourcesContent.push(...map.sources.map((_, index) => map.sourcesContent?.[index] ?? null))
    const mapped = decode(map.mappings).map((line) =>
      line.flatMap((s): Array<SourceMapSegment> => s.length === 1 ? [] : [[s[0], first + s[1], s[2], s[3]]])
    )
    // A module's code begins with one line of ours.
    append(`function(module, exports, require) {${module.code}\n},`, [[], ...mapped])
  }
  append("]);")

  const code = chunks.join("\n")
  const file = `workflow-bundle-${createHash("sha256").update(code).digest("hex").slice(0, 20)}.js`
  const map = JSON.stringify({ version: 3, file, sources, sourcesContent, names: [], mappings: encode(lines) })
  return `${code}\n//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString("base64")}`
}
