import { Effect, FileSystem } from "effect"
import { basename } from "node:path"
import { FfmpegError } from "../model.ts"
import { Ffmpeg } from "./Ffmpeg.ts"
import { type Probe, probe } from "./probe.ts"

/** What to merge. The parts come from `encode`, lie in the output's folder, and have names that we gave them. */
export interface MergeOptions {
  readonly parts: ReadonlyArray<string>
  readonly output: string
  readonly onProgress: (fraction: number) => Effect.Effect<void>
}

const tolerance = 0.1

const probeOwn = (path: string) =>
  probe({ path, name: basename(path) }).pipe(
    Effect.catchTag("UnusableClipError", ({ message }) => Effect.fail(new FfmpegError({ message })))
  )

/** Sound that outlasts the picture by a moment is a codec's padding, and is dropped. Longer sound is kept. */
const lengthOf = ({ seconds, video }: Probe): number => seconds - video.seconds < tolerance ? video.seconds : seconds

/** Fails unless the merged file has the picture and the sound of all its parts. */
export const verify = (parts: ReadonlyArray<Probe>, merged: Probe): Effect.Effect<void, FfmpegError> => {
  const wrong = (detail: string) => Effect.fail(new FfmpegError({ message: `The merged video is wrong: ${detail}` }))
  const size = ({ format }: Probe) => `${format.width}x${format.height}`
  const odd = parts.find((part) => size(part) !== size(merged))
  if (odd) return wrong(`it is ${size(merged)}, but a part is ${size(odd)}`)

  const total = parts.reduce((sum, part) => sum + lengthOf(part), 0)
  const last = parts.at(-1)
  const tracks = [
    ["picture", merged.video.seconds, last ? total - lengthOf(last) + last.video.seconds : 0],
    ["sound", merged.audio?.seconds ?? 0, total]
  ] as const
  for (const [track, actual, expected] of tracks) {
    if (Math.abs(actual - expected) > Math.max(tolerance, 2 / merged.format.fps)) {
      return wrong(`its ${track} lasts ${actual.toFixed(2)} s instead of ${expected.toFixed(2)} s`)
    }
  }
  return Effect.void
}

/** Joins encoded parts in order, checks the result, and gives its length in seconds. */
export const merge = Effect.fn("merge")(
  function*(
    { onProgress, output, parts }: MergeOptions
  ): Effect.fn.Return<number, FfmpegError, Ffmpeg | FileSystem.FileSystem> {
    const { ffmpeg } = yield* Ffmpeg
    const fs = yield* FileSystem.FileSystem
    const probed = yield* Effect.forEach(
      parts,
      (path) => probeOwn(path).pipe(Effect.tap(onProgress(0)), Effect.map((part) => ({ ...part, path })))
    )
    const total = probed.reduce((sum, part) => sum + lengthOf(part), 0)
    const list = `${output}.txt`
    const entries = probed.map((part) => `file ${basename(part.path)}\nduration ${lengthOf(part).toFixed(6)}\n`)
    yield* Effect.orDie(fs.writeFileString(list, entries.join("")))

    const { errors, ok } = yield* ffmpeg(
      [
        ["-xerror", "-f", "concat", "-i", `file:${list}`, "-map", "0:v", "-map", "0:a", "-c:v", "copy"],
        ["-af", `aresample=async=1:min_hard_comp=0.002:first_pts=0,atrim=end=${total.toFixed(6)}`, "-c:a", "aac"],
        ["-max_muxing_queue_size", "65536", "-movflags", "+faststart", "-f", "mp4", `file:${output}`]
      ].flat(),
      (seconds) => onProgress(Math.min(1, seconds / total))
    ).pipe(
      Effect.ensuring(Effect.ignore(fs.remove(list)))
    )
    if (!ok) return yield* new FfmpegError({ message: `ffmpeg could not merge the clips: ${errors}` })
    yield* verify(probed, yield* probeOwn(output))
    yield* onProgress(1)
    return total
  }
)
