import { Effect, type Scope } from "effect"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { onTestFinished } from "vitest"
import type { Content } from "../../../examples/youtube-puller/src/lake/Format.ts"
import type { StandInChannel, StandInVideo } from "../../../examples/youtube-puller/src/standIn/lists.ts"
import type { Fault, StandIn } from "../../../examples/youtube-puller/src/standIn/StandIn.ts"

export const hour = 3_600_000
export const newest = Math.floor(Date.now() / hour) * hour

export const run = <A, E>(effect: Effect.Effect<A, E, Scope.Scope>) => Effect.runPromise(Effect.scoped(effect))

/** A folder that is removed after the test. */
export const scratch = () => {
  const folder = mkdtempSync(join(tmpdir(), "puller-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A channel with a video every hour, back from `newest`. */
export const channel = (
  name: string,
  length: number,
  tweak: (index: number) => Partial<StandInVideo> | undefined = () => undefined
): StandInChannel => ({
  id: `UC${name.padEnd(22, "_")}`,
  title: name,
  handle: name,
  videos: {
    length,
    at: (index) => ({
      id: `${name}-${index}`,
      title: `${name} ${index}`,
      publishedAt: new Date(newest - index * hour),
      ...tweak(index)
    })
  }
})

/** The ids of a channel's newest videos, sorted as `idsIn` sorts. */
export const ids = (name: string, count: number) => Array.from({ length: count }, (_, at) => `${name}-${at}`).sort()

/** Logs the stand-in's requests, and lets `fault` fail them; it is told how many went to that path so far. */
export const watch = (standIn: StandIn, fault: (url: URL, nth: number) => Fault | undefined | false = () => false) => {
  const requests: Array<URL> = []
  const to = (path: string) => requests.filter((url) => url.pathname.endsWith(path))
  standIn.intercept = (url) => {
    requests.push(url)
    return fault(url, to(url.pathname).length) || undefined
  }
  return { requests, to }
}

/** Every file that a reader of the lake can see. */
export const filesIn = (lake: string) =>
  (existsSync(lake) ? readdirSync(lake) : []).filter((name) => name !== ".ztemporal").flatMap((day) =>
    readdirSync(join(lake, day), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name))
  )

/** Every row of a JSONL lake; throws if a file is empty or cut short. */
export const rowsIn = (lake: string): Array<Content> =>
  filesIn(lake).flatMap((file) => readFileSync(file, "utf8").slice(0, -1).split("\n").map((line) => JSON.parse(line)))

export const idsIn = (lake: string) => rowsIn(lake).map((row) => row.url.split("=")[1]).sort()
