import { Data, Layer, Schema } from "effect"
import { Flag } from "effect/cli"
import { tmpdir, userInfo } from "node:os"
import { join, resolve } from "node:path"
import type { DeviceReport } from "../contracts.ts"
import { Scratch } from "../services/Scratch.ts"
import { presets } from "../video/encode.ts"
import { Ffmpeg } from "../video/Ffmpeg.ts"

/** A command cannot do what it was asked. The message is all that the user sees. */
export class CommandError extends Data.TaggedError("CommandError")<{ readonly message: string }> {}

/** A path as the user meant it: `npm run` moves to the package's folder, and keeps the user's in `INIT_CWD`. */
export const userPath = (path: string): string => resolve(process.env.INIT_CWD ?? "", path)

/** The task queue of the demo, and of the other commands unless they are given one. */
export const defaultQueue = "media"

/** The flag that chooses the task queue. */
export const queueFlag: Flag.Flag<string> = Flag.String("task-queue").pipe(
  Flag.withSchema(Schema.NonEmptyString),
  Flag.withDescription(`The workers' task queue (default: ${defaultQueue})`),
  Flag.withDefault(defaultQueue)
)

/** A flag's whole number above zero. */
export const Count = Schema.Int.check(Schema.isGreaterThan(0))

/** The flags of each command that encodes. */
export const hostFlags = {
  preset: Flag.Literals("preset", presets).pipe(
    Flag.withDescription("x264's trade between speed and size (default: veryfast)"),
    Flag.withDefault("veryfast")
  ),
  scratch: Flag.String("scratch").pipe(
    Flag.withDescription("The folder for working files (default: under the system's temporary folder)"),
    Flag.map(userPath),
    Flag.withDefault(join(tmpdir(), `ztemporal-media-${process.getuid?.() ?? userInfo().username}`))
  )
}

/** What a host needs to work on files. */
export const hostServices = (scratch: string) => Layer.merge(Scratch.layer(scratch), Ffmpeg.layer)

/** One line on what became of a device. */
export const reportLine = ({ deviceId, outcome }: DeviceReport): string => {
  if (outcome.status === "failed") return `${deviceId}: failed. ${outcome.error}`
  if (outcome.status !== "uploaded") return `${deviceId}: ${outcome.status.replace("_", " ")}`
  const { clips, seconds, video } = outcome
  const merged = `${clips} ${clips === 1 ? "clip" : "clips"}, ${seconds.toFixed(1)} s, ${video.size} bytes`
  return `${deviceId}: uploaded as ${video.key} (${merged})`
}
