import { Effect } from "effect"
import { FfmpegError, type Format, UnusableClipError } from "../model.ts"
import { Ffmpeg, input } from "./Ffmpeg.ts"
import { colorTags, pictureFilters } from "./picture.ts"
import { type Clip, type Probe, probe, probeSource, type Source } from "./probe.ts"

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
const tolerance = 0.25
/** Some decoders hold a last frame for this many seconds longer than any packet says. */
const lingering = 0.5

/** Stereo that starts with the picture and lasts at least as long: silence, where the clip has no sound. */
const sound = ({ audio, video }: Source): string => {
  const samples = Math.max(1, Math.round(video.seconds * sampleRate))
  return audio === undefined
    ? `anullsrc=r=${sampleRate}:cl=stereo,atrim=end_sample=${samples}`
    : `[0:${audio.index}]asetpts=PTS-(${(audio.offset - video.offset).toFixed(6)})/TB,` +
      `aresample=async=1:first_pts=0,aformat=sample_rates=${sampleRate}:channel_layouts=stereo,apad=whole_len=${samples}`
}

/** How an encoded part differs in length from its source, if it does. */
export const mismatch = ({ audio, seconds, video }: Source, part: Probe): string | undefined => {
  const slack = tolerance + 2 / part.format.fps
  const check = (track: string, actual: number, expected: number, least: number, most: number) =>
    actual < least - slack || actual > most + slack + lingering
      ? `its ${track} came out as ${actual.toFixed(1)} s instead of ${expected.toFixed(1)} s`
      : undefined
  const [least, most] = [Math.max(video.seconds, audio?.least ?? 0), Math.max(video.seconds, audio?.most ?? 0)]
  return check("picture", part.video.seconds, video.seconds, video.least, video.most)
    ?? check("sound", part.audio?.seconds ?? 0, seconds, least, most)
}

/**
 * Encodes a clip to an MP4 that can be joined to any other of the same format, and checks its length against the
 * clip's packets. The sound stays lossless until the
 * merge, because AAC adds samples at both ends, which would leave a gap at each join.
 */
export const encode = Effect.fn("encode")(function*(
  { clip, format, onProgress, output, preset }: EncodeOptions
): Effect.fn.Return<void, UnusableClipError | FfmpegError, Ffmpeg> {
  const { ffmpeg } = yield* Ffmpeg
  const source = yield* probeSource(clip)
  const { coding, promised, video } = source
  const unusable = (detail: string) => new UnusableClipError({ clip: clip.name, detail })
  const graph = [
    `[0:${video.index}]${pictureFilters(coding, format).join(",")},split[video][copy]`,
    "[copy]crop=2:2[pulse]",
    `${sound(source)}[audio]`
  ]

  const { errors, ok } = yield* ffmpeg(
    [
      source.keepsClock ? ["-copyts"] : [],
      // Not `setpts`, which in old builds leaves the end of the stream where it was.
      ["-itsoffset", (-video.offset).toFixed(6)],
      input(clip.path),
      ["-filter_complex", graph.join(";"), "-map", "[video]", "-map", "[audio]"],
      ["-map_metadata", "-1", "-map_chapters", "-1", "-max_muxing_queue_size", "65536"],
      ["-c:v", "libx264", "-preset", preset, ...colorTags, "-c:a", "alac", "-sample_fmt", "s16p"],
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
  if (errors !== "" && encoded.video.seconds < promised - tolerance) {
    return yield* unusable(
      `it is damaged: only ${encoded.video.seconds.toFixed(1)} s of ${promised.toFixed(1)} s can be decoded`
    )
  }
  const wrong = mismatch(source, encoded)
  if (wrong !== undefined) return yield* unusable(wrong)
  yield* onProgress(1)
})
