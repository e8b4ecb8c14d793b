import { Effect, Schema } from "effect"
import { FfmpegError, type Format, UnusableClipError } from "../model.ts"
import { Ffmpeg } from "./Ffmpeg.ts"

/** A file on this host, and the name that people know it by. */
export interface Clip {
  readonly path: string
  readonly name: string
}

/** One stream of a file. */
export interface Track {
  readonly index: number
  readonly seconds: number
}

/** What a video file holds. */
export interface Probe {
  readonly format: Format
  readonly seconds: number
  readonly video: Track
  readonly audio: Track | undefined
}

const containers = "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,mxf,dv,rm,nut,gif,ivf,dhav,h264,hevc,m4v,mpegvideo"

/** The arguments that open a clip. Playlists are left out, since they would make ffmpeg open other files. */
export const input = (path: string): Array<string> => ["-format_whitelist", containers, "-i", `file:${path}`]

const Text = Schema.optionalKey(Schema.String)
const Numeric = Schema.optionalKey(Schema.Finite)
const StreamReport = Schema.Struct({
  index: Schema.Int,
  codec_type: Text,
  codec_name: Text,
  width: Numeric,
  height: Numeric,
  channels: Numeric,
  sample_aspect_ratio: Text,
  avg_frame_rate: Text,
  r_frame_rate: Text,
  duration: Text,
  tags: Schema.optionalKey(Schema.Struct({ DURATION: Text })),
  disposition: Schema.optionalKey(Schema.Struct({ attached_pic: Numeric })),
  side_data_list: Schema.optionalKey(Schema.Array(Schema.Struct({ rotation: Numeric })))
})
const decodeReport = Schema.decodeEffect(Schema.fromJsonString(Schema.Struct({
  streams: Schema.Array(StreamReport),
  format: Schema.Struct({ duration: Text })
})))

/** Reads `2.5`, `30000/1001` or `4:3`. Anything that is not above zero is unknown. */
const positive = (text: string | undefined): number | undefined => {
  const [numerator = NaN, denominator = 1] = (text ?? "").split(/[/:]/).map(Number)
  const value = numerator / denominator
  return value > 0 && Number.isFinite(value) ? value : undefined
}

/** Matroska gives a track's length only in a tag, as `00:01:02.5`. */
const trackSeconds = ({ duration, tags }: typeof StreamReport.Type): number | undefined =>
  positive(duration) ?? (tags?.DURATION?.split(":").reduce((total, part) => total * 60 + Number(part), 0) || undefined)

const shownFormat = (stream: typeof StreamReport.Type): Format => {
  const width = Math.round((stream.width ?? 0) * (positive(stream.sample_aspect_ratio) ?? 1))
  const height = stream.height ?? 0
  const nominal = positive(stream.r_frame_rate) ?? Infinity
  const average = positive(stream.avg_frame_rate) ?? Infinity
  // The nominal rate is the exact one, except where it counts fields or clock ticks.
  const fps = nominal < average * 1.5 ? nominal : Number.isFinite(average) ? average : 30
  const onItsSide = stream.side_data_list?.some(({ rotation = 0 }) => Math.abs(rotation) % 180 === 90)
  return onItsSide ? { width: height, height: width, fps } : { width, height, fps }
}

/** The length of a file whose header does not give it, as with a recording from a browser. */
const measure = Effect.fnUntraced(function*(path: string, stream: number) {
  const { ffmpeg } = yield* Ffmpeg
  let length = 0
  const args = [...input(path), "-map", `0:${stream}`, "-f", "null", "-"]
  yield* ffmpeg(args, (seconds) => Effect.sync(() => void (length = seconds)))
  return length
})

/** Describes a video file, or says why it is not one. */
export const probe = Effect.fn("probe")(
  function*(clip: Clip): Effect.fn.Return<Probe, UnusableClipError | FfmpegError, Ffmpeg> {
    const { ffprobe } = yield* Ffmpeg
    const unusable = (detail: string) => new UnusableClipError({ clip: clip.name, detail })
    const { errors, ok, output } = yield* ffprobe(["-of", "json", "-show_streams", "-show_format", ...input(clip.path)])
    if (!ok && errors.includes("No such file")) return yield* new FfmpegError({ message: errors })
    if (!ok) return yield* unusable("it is not a video file, or its header is damaged")

    const report = yield* Effect.mapError(decodeReport(output), ({ message }) => new FfmpegError({ message }))
    const video = report.streams.find((stream) =>
      stream.codec_type === "video" && stream.width && stream.height && !stream.disposition?.attached_pic
    )
    if (!video) return yield* unusable("it has no video track")
    const audio = report.streams.find((stream) => stream.codec_type === "audio" && stream.codec_name && stream.channels)
    const seconds = positive(report.format.duration) ?? (yield* measure(clip.path, video.index))
    const track = (stream: typeof StreamReport.Type) => ({
      index: stream.index,
      seconds: trackSeconds(stream) ?? seconds
    })
    return { format: shownFormat(video), seconds, video: track(video), audio: audio && track(audio) }
  }
)
