import { Effect } from "effect"
import { join } from "node:path"
import { FfmpegError } from "../model.ts"
import { Ffmpeg } from "./Ffmpeg.ts"
import type { Clip } from "./probe.ts"

const samples = [
  { name: "take-off.avi", picture: "testsrc=s=640x360:r=25", tone: undefined, codec: "mpeg4" },
  { name: "fly-over.mov", picture: "smptebars=s=320x240:r=30", tone: 440, codec: "mpeg4" },
  { name: "landing.mp4", picture: "testsrc2=s=180x320:r=24", tone: 660, codec: "libx264" }
]

/** Writes three clips of two seconds that differ in container, size, rate and sound. */
export const generateSamples = (folder: string): Effect.Effect<Array<Clip>, FfmpegError, Ffmpeg> =>
  Effect.forEach(
    samples,
    Effect.fnUntraced(function*({ codec, name, picture, tone }) {
      const { ffmpeg } = yield* Ffmpeg
      const path = join(folder, name)
      const { errors, ok } = yield* ffmpeg([
        ["-f", "lavfi", "-i", picture],
        tone === undefined ? [] : ["-f", "lavfi", "-i", `sine=f=${tone}`],
        ["-t", "2", "-c:v", codec, "-q:v", "4", "-pix_fmt", "yuv420p", `file:${path}`]
      ].flat())
      if (!ok) return yield* new FfmpegError({ message: `ffmpeg could not generate ${name}: ${errors}` })
      return { name, path }
    }),
    { concurrency: samples.length }
  )
