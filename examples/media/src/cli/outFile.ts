import { Effect, FileSystem, type PlatformError } from "effect"
import { dirname } from "node:path"
import { maxClips } from "../model.ts"
import { withNewFile } from "../services/Scratch.ts"
import type { Clip } from "../video/probe.ts"
import { CommandError } from "./shared.ts"

/** Refuses, before any work, clips that cannot be read and an output that cannot be written or would replace one. */
export const checkFiles = Effect.fnUntraced(function*(
  clips: ReadonlyArray<Clip>,
  out: string
): Effect.fn.Return<void, CommandError, FileSystem.FileSystem> {
  const fs = yield* FileSystem.FileSystem
  const refuse = (message: string) => new CommandError({ message })
  const because = (what: string) => ({ reason }: PlatformError.PlatformError) =>
    refuse(`${what}: ${reason._tag === "NotFound" ? "there is no such file" : reason.message}`)
  if (clips.length > maxClips) return yield* refuse(`There are ${clips.length} clips, and the limit is ${maxClips}`)

  const existing = yield* Effect.orElseSucceed(fs.stat(out), () => undefined)
  if (existing && existing.type !== "File") return yield* refuse(`--out must name a file, and ${out} is not one`)
  const target = existing && (yield* Effect.mapError(fs.realPath(out), because(`Cannot write ${out}`)))
  for (const { name, path } of clips) {
    const [real, { type }] = yield* Effect.all([fs.realPath(path), fs.stat(path), fs.access(path, { readable: true })])
      .pipe(Effect.mapError(because(`Cannot read the clip ${JSON.stringify(name)}`)))
    if (type !== "File") return yield* refuse(`The clip ${JSON.stringify(name)} is not a file`)
    if (real === target) return yield* refuse(`--out would replace the clip ${JSON.stringify(name)}`)
  }
  yield* fs.makeDirectory(dirname(out), { recursive: true }).pipe(
    Effect.andThen(fs.access(dirname(out), { writable: true })),
    Effect.mapError(because(`Cannot write ${out}`))
  )
})

/** Copies a file so that `out` is never half written. */
export const copyTo = (
  from: string,
  out: string
): Effect.Effect<void, PlatformError.PlatformError, FileSystem.FileSystem> =>
  FileSystem.FileSystem.use((fs) =>
    withNewFile(dirname(out), (partial) => Effect.andThen(fs.copyFile(from, partial), fs.rename(partial, out)))
  )
