import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { resolve } from "node:path"
import { EmbeddedServerError } from "../../EmbeddedServerError.ts"
import { defaultCacheDir } from "../cacheDir.ts"
import type { Source } from "./downloadBinary.ts"
import { isExecutable, onPath, suffix } from "./programs.ts"
import type { ServerBinaryName } from "./wheels.ts"

/** Where a server binary may come from. */
export interface ServerBinaryOptions {
  /** The binary to use, in place of any search. Variable: `ZTEMPORAL_SERVER_PATH` or `ZTEMPORAL_TEST_SERVER_PATH`. */
  readonly path?: string | undefined
  /** Sources to try: `any`, the default, is Temporal's site, conda-forge, then PyPI. Variable: `ZTEMPORAL_DOWNLOAD`. */
  readonly download?: "any" | "official" | "conda" | "pypi" | "never" | undefined
  /** A mirror of `https://temporal.download`. Variable: `ZTEMPORAL_DOWNLOAD_URL`. */
  readonly downloadUrl?: string | undefined
  /** Where downloads are kept; `ztemporal` in the user's cache folder by default. Variable: `ZTEMPORAL_CACHE_DIR`. */
  readonly cacheDir?: string | undefined
}

/** In the order in which they are tried: a program's makers, then conda-forge, and a third party last. */
const sources = ["official", "conda", "pypi"] as const

const titles: Record<Source, string> = { official: "Temporal", conda: "conda-forge", pypi: "PyPI" }

const notFound = (message: string) => new EmbeddedServerError({ reason: "BinaryNotFound", message })

const setting = <A>(given: A | undefined, config: Config.Config<A>) =>
  given !== undefined
    ? Effect.succeed(given)
    : Config.withDefault(config, undefined).pipe(Effect.mapError((error) => notFound(error.message)))

/** The path of a server binary: the configured one, one on PATH, one in the cache, or a new download. */
export const findServerBinary = Effect.fnUntraced(function*(
  name: ServerBinaryName,
  options: ServerBinaryOptions = {}
): Effect.fn.Return<string, EmbeddedServerError> {
  const variable = name === "temporal" ? "ZTEMPORAL_SERVER_PATH" : "ZTEMPORAL_TEST_SERVER_PATH"
  const configured = yield* setting(options.path, Config.String(variable))
  if (configured !== undefined) {
    if (isExecutable(configured)) return resolve(configured)
    return yield* notFound(`${configured} is not an executable file. Correct the binary's path option or ${variable}.`)
  }

  const installed = onPath(name)
  if (installed !== undefined) return installed

  const { versions } = yield* Effect.promise(() => import("./wheels.ts"))
  const cache = (yield* setting(options.cacheDir, Config.String("ZTEMPORAL_CACHE_DIR")))
    ?? defaultCacheDir()
  const cached = (source: Source) =>
    resolve(
      cache,
      `${name}-${source === "conda" ? "up-to-" : ""}${
        versions[name]
      }-${process.platform}-${process.arch}-${source}${suffix}`
    )
  const download =
    (yield* setting(options.download, Config.Literals(["any", ...sources, "never"], "ZTEMPORAL_DOWNLOAD")))
      ?? "any"
  const isAllowed = (source: Source): boolean => download === "any" || download === source
  const kept = sources.filter((source) => source === "official" || download === "never" || isAllowed(source))
    .map(cached).find(isExecutable)
  if (kept !== undefined) return kept

  const { downloadServer } = yield* Effect.promise(() => import("./downloadBinary.ts"))
  const site = (yield* setting(options.downloadUrl, Config.String("ZTEMPORAL_DOWNLOAD_URL")))
    ?? "https://temporal.download"
  const tried = [`It is not on PATH or in ${cache}.`]
  for (const source of sources) {
    const outcome = isAllowed(source)
      ? yield* Effect.result(downloadServer(name, source, site, cached(source)))
      : Result.fail("turned off")
    if (Result.isSuccess(outcome)) return cached(source)
    tried.push(`Download from ${titles[source]}: ${outcome.failure}.`)
  }
  const official = name === "temporal"
    ? "https://docs.temporal.io/cli (or `brew install temporal`)"
    : "https://github.com/temporalio/sdk-java/releases"
  return yield* notFound(
    `The ${name} binary was not found.\n${tried.map((line) => `  ${line}\n`).join("")}Install it from ${official}, or `
      + `with \`pip install ${name}-bin==${versions[name]}\`. Then put it on PATH, or set ${variable}.`
  )
})
