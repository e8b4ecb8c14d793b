import { Effect } from "effect"
import { FfmpegError, type Format, UnusableClipError } from "../model.ts"
import { Ffmpeg } from "./Ffmpeg.ts"
import { type Clip, input, probe } from "./probe.ts"

/** x264's trade between speed and size. */
export const presets = ["ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow"] as const
/** x264's trade between speed and size. */
export type Preset = typeof presets[number]

/** What to encode, and how. `onProgress` is told the fraction that is done. */
export interface EncodeOptions {
  readonly clip: Clip
  readonly output: string
  readonly format: Format
  readonly preset: Preset
  readonly onProgress: (fraction: number) => Effect.Effect<void>
}

const sampleRate = 48_000

/** Fits the picture in the frame by its shown shape (`dar`), with black bars in the rest. */
const picture = ({ fps, height, width }: Format): string =>
  [
    `fps=${fps}:start_time=0`,
    `scale=w='2*ceil(min(${width},${height}*dar)/2-0.49)':h='2*ceil(min(${height},${width}/dar)/2-0.49)':out_range=tv`,
    "format=yuv420p",
    `pad=${width}:${height}:(ow-iw)/2:(oh-ih)/2`,
    "setsar=1"
  ].join(",")

/** Stereo that starts with the picture and lasts at least as long: silence, where the clip has no sound. */
const sound = (stream: number | undefined, seconds: number): string => {
  const samples = Math.max(1, Math.round(seconds * sampleRate))
  return stream === undefined
    ? `anullsrc=r=${sampleRate}:cl=stereo,atrim=end_sample=${samples}`
    : `[0:${stream}]aresample=async=1:first_pts=0,aformat=sample_rates=${sampleRate}:channel_layouts=stereo,` +
      `apad=whole_len=${samples}`
}

/**
 * Encodes a clip to an MP4 that can be joined to any other of the same format. The sound stays lossless until the
 * merge, because AAC adds samples at both ends, which would leave a gap at each join.
 */
export const encode = Effect.fn("encode")(function*(
  { clip, format, onProgress, output, preset }: EncodeOptions
): Effect.fn.Return<void, UnusableClipError | FfmpegError, Ffmpeg> {
  const { ffmpeg } = yield* Ffmpeg
  const { audio, video } = yield* probe(clip)
  const unusable = (detail: string) => new UnusableClipError({ clip: clip.name, detail })
  const graph = [
    `[0:${video.index}]${picture(format)},split[video][copy]`,
    "[copy]crop=2:2[pulse]",
    `${sound(audio?.index, video.seconds)}[audio]`
  ]

  const { errors, ok } = yield* ffmpeg(
    [
      input(clip.path),
      ["-filter_complex", graph.join(";"), "-map", "[video]", "-map", "[audio]"],
      ["-map_metadata", "-1", "-map_chapters", "-1", "-max_muxing_queue_size", "65536"],
      ["-c:v", "libx264", "-preset", preset, "-c:a", "alac", "-sample_fmt", "s16p"],
      // "ipod" is the MP4 muxer that takes ALAC in old builds too.
      ["-video_track_timescale", "90000", "-f", "ipod", `file:${output}`],
      // A line a frame to this process: if it is killed, the broken pipe stops ffmpeg too.
      ["-map", "[pulse]", "-flush_packets", "1", "-f", "framecrc", "pipe:1"]
    ].flat(),
    (seconds) => onProgress(video.seconds > 0 ? Math.min(1, seconds / video.seconds) : 0)
  )
  if (!ok) return yield* unusable(`ffmpeg cannot decode it (${errors})`)

  // ffmpeg exits with 0 on a file that breaks off. Without errors, a shortfall only means the header was a guess.
  const encoded = yield* probe({ path: output, name: clip.name })
  if (errors !== "" && encoded.video.seconds < video.seconds - 0.25) {
    return yield* unusable(
      `it is damaged: only ${encoded.video.seconds.toFixed(1)} s of ${video.seconds.toFixed(1)} s can be decoded`
    )
  }
  yield* onProgress(1)
})
