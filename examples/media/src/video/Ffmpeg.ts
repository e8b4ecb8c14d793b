import { Context, Effect, Layer, Stream } from "effect"
import { ChildProcess, ChildProcessSpawner } from "effect/process"
import { chmodSync, statSync } from "node:fs"
import { createRequire } from "node:module"
import { FfmpegError } from "../model.ts"

/** How a run of ffmpeg or ffprobe ended. `errors` is the last few lines that it logged. */
export interface Outcome {
  readonly ok: boolean
  readonly errors: string
}

/** Told how many seconds of video have been written. */
export type OnProgress = (seconds: number) => Effect.Effect<void>

const containers = "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,mxf,dv,rm,nut,gif,ivf,dhav,h264,hevc,m4v,mpegvideo"

/** The arguments that open a clip. Playlists are left out, since they would make ffmpeg open other files. */
export const input = (path: string): Array<string> => ["-format_whitelist", containers, "-i", `file:${path}`]

/** Runs ffmpeg and ffprobe. Interrupting a run kills the process. */
export class Ffmpeg extends Context.Service<Ffmpeg, {
  readonly ffmpeg: (args: ReadonlyArray<string>, onProgress?: OnProgress) => Effect.Effect<Outcome, FfmpegError>
  /** With `onLine`, the output goes there, and is not kept. */
  readonly ffprobe: (
    args: ReadonlyArray<string>,
    onLine?: (line: string) => void
  ) => Effect.Effect<Outcome & { readonly output: string }, FfmpegError>
}>()("media/Ffmpeg") {
  /** The binaries of the `@ffmpeg-installer` and `@ffprobe-installer` packages. */
  static readonly layerPackaged: FfmpegLayer = Layer.effect(Ffmpeg, Effect.suspend(() => packaged))

  /** The binaries on `PATH` if they can encode H.264, or else the packaged ones. */
  static readonly layer: FfmpegLayer = Layer.effect(
    Ffmpeg,
    Effect.suspend(() => Effect.flatMap(usableOnPath, (usable) => usable ? make("ffmpeg", "ffprobe") : packaged))
  )
}

type FfmpegLayer = Layer.Layer<Ffmpeg, FfmpegError, ChildProcessSpawner.ChildProcessSpawner>

const hostFault =
  /No space left|Disk quota|Cannot allocate memory|Input\/output error|Permission denied|Could not write header/
const stoppedBySignal = 255

// Static builds, on PATH or from npm, crash on MPEG-TS when they load the system's iconv modules. This hides those.
const env = { GCONV_PATH: "/nonexistent" }

const lines = <E>(bytes: Stream.Stream<Uint8Array, E>) => bytes.pipe(Stream.decodeText(), Stream.splitLines)

const make = Effect.fnUntraced(function*(ffmpeg: string, ffprobe: string) {
  const spawner = yield* ChildProcessSpawner.ChildProcessSpawner

  const run = Effect.fnUntraced(
    function*(binary: string, args: ReadonlyArray<string>, onLine: (line: string) => Effect.Effect<void>) {
      const child = yield* spawner.spawn(
        ChildProcess.make(binary, ["-v", "error", ...args], {
          stdin: "ignore",
          killSignal: "SIGKILL",
          env,
          extendEnv: true
        })
      )
      const [logged] = yield* Effect.all([
        Stream.runFold(lines(child.stderr), (): Array<string> => [], (last, line) => [...last.slice(-3), line.trim()]),
        Stream.runForEach(lines(child.stdout), onLine)
      ], { concurrency: 2 })
      const code = yield* child.exitCode
      const errors = logged.join("; ").replace(/\[[^\]]* @ \w+\] /g, "")
      if (code === stoppedBySignal || (code !== 0 && hostFault.test(errors))) {
        return yield* new FfmpegError({ message: `${binary} ended with code ${code}: ${errors}` })
      }
      return { ok: code === 0, errors }
    },
    Effect.scoped,
    Effect.catchTag("PlatformError", ({ message }) => Effect.fail(new FfmpegError({ message })))
  )

  return Ffmpeg.of({
    ffmpeg: (args, onProgress) =>
      run(ffmpeg, ["-nostdin", "-nostats", "-y", "-progress", "pipe:1", ...args], (line) => {
        // Despite its name, out_time_ms counts microseconds. Old builds lack out_time_us.
        const microseconds = /^out_time_ms=(\d+)$/.exec(line)?.[1]
        return onProgress && microseconds ? onProgress(Number(microseconds) / 1e6) : Effect.void
      }),
    ffprobe: Effect.fnUntraced(function*(args, onLine) {
      let output = ""
      const outcome = yield* run(
        ffprobe,
        args,
        (line) => Effect.sync(() => onLine ? onLine(line) : void (output += line))
      )
      return { ...outcome, output }
    })
  })
})

const usableOnPath = Effect.gen(function*() {
  const spawner = yield* ChildProcessSpawner.ChildProcessSpawner
  const [encoders, version] = yield* Effect.all([
    spawner.string(ChildProcess.make("ffmpeg", ["-v", "error", "-encoders"])),
    spawner.string(ChildProcess.make("ffprobe", ["-version"]))
  ], { concurrency: 2 })
  return encoders.includes("libx264") && version.startsWith("ffprobe")
}).pipe(Effect.orElseSucceed(() => false))

const packagedBinary = (name: "ffmpeg" | "ffprobe"): string => {
  const file = process.platform === "win32" ? `${name}.exe` : name
  const path = createRequire(import.meta.url).resolve(`@${name}-installer/${process.platform}-${process.arch}/${file}`)
  // Some of the packages leave this to an install script, which npm may have skipped.
  if ((statSync(path).mode & 0o100) === 0) chmodSync(path, 0o755)
  return path
}

const packaged = Effect.try({
  try: () => [packagedBinary("ffmpeg"), packagedBinary("ffprobe")] as const,
  catch: () =>
    new FfmpegError({
      message: "No ffmpeg with libx264 and ffprobe are on PATH, and npm has installed none for this platform. " +
        "Install ffmpeg, or run `npm install` without `--omit=optional`."
    })
}).pipe(Effect.flatMap(([ffmpeg, ffprobe]) => make(ffmpeg, ffprobe)))
