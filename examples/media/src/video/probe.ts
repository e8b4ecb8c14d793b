import { Effect, Schema } from "effect"
import { FfmpegError, type Format, UnusableClipError } from "../model.ts"
import { Ffmpeg, input } from "./Ffmpeg.ts"
import { type Coding, rotationOf } from "./picture.ts"
import { type Span, spansOf } from "./timeline.ts"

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

/** A track of a clip, timed by its packets, in seconds from the start of the clip. */
export interface SourceTrack extends Track {
  /** The least and the most that it may last once decoded, as decoders differ on how long a last packet lasts. */
  readonly least: number
  readonly most: number
  /** What to take off ffmpeg's timestamps, so that the clip starts at zero. */
  readonly offset: number
}

/** A clip as its packets show it to be. */
export interface Source extends Probe {
  readonly video: SourceTrack
  readonly audio: SourceTrack | undefined
  readonly coding: Coding
  /** Whether the offsets are from the file's own timestamps, which ffmpeg must then leave as they are. */
  readonly keepsClock: boolean
  /** The picture's length by the header. It is more than `video.seconds` if the file breaks off. */
  readonly promised: number
}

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
  pix_fmt: Text,
  field_order: Text,
  color_space: Text,
  color_primaries: Text,
  color_transfer: Text,
  start_time: Text,
  duration: Text,
  tags: Schema.optionalKey(Schema.Struct({ DURATION: Text })),
  disposition: Schema.optionalKey(Schema.Struct({ attached_pic: Numeric })),
  side_data_list: Schema.optionalKey(Schema.Array(Schema.Struct({ rotation: Numeric })))
})
const decodeReport = Schema.decodeEffect(Schema.fromJsonString(Schema.Struct({
  streams: Schema.Array(StreamReport),
  format: Schema.Struct({ format_name: Text, duration: Text })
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
  return rotationOf(stream) % 180 === 90 ? { width: height, height: width, fps } : { width, height, fps }
}

const startOf = ({ start_time = "" }: { readonly start_time?: string }): number | undefined =>
  Number.isNaN(parseFloat(start_time)) ? undefined : parseFloat(start_time)

const readHeader = Effect.fnUntraced(function*(clip: Clip) {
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
  return { file: report.format, video, audio }
})

const measure = Effect.fnUntraced(function*(
  clip: Clip,
  { audio, file, video }: Effect.Success<ReturnType<typeof readHeader>>
): Effect.fn.Return<Source, UnusableClipError | FfmpegError, Ffmpeg> {
  const format = shownFormat(video)
  const streams = [video, ...audio ? [audio] : []]
    .map((stream) => ({ index: stream.index, start: startOf(stream), step: stream === video ? 1 / format.fps : 0 }))
  // In these, ffmpeg starts at the tracks in use, and closes gaps. In others, builds differ on where a file starts.
  const joinable = /^(mpegts|mpeg|ogg|dhav|m4v)$/.test(file.format_name ?? "")
  const [picture, sound] = yield* spansOf(clip.path, streams, joinable)
  if (!picture) return yield* new UnusableClipError({ clip: clip.name, detail: "it is damaged: it has no frames" })

  // Tracks that lie far apart were timed by different clocks.
  const together = sound !== undefined && Math.max(sound.start - picture.end, picture.start - sound.end) < 10
  const first = Math.min(picture.start, sound?.start ?? Infinity)
  const zero = joinable ? first : 0
  const track = (index: number, { end, last, start, stride }: Span): SourceTrack => {
    const origin = together ? first : start
    const seconds = end - origin
    return { index, seconds, least: last - origin, most: seconds + stride, offset: origin - zero }
  }
  const tracks = { video: track(video.index, picture), audio: audio && sound && track(audio.index, sound) }

  // Some headers give a length, and others the time of the end.
  const stated = trackSeconds(video) ?? positive(file.duration) ?? 0
  const isEnd = stated >= picture.start && Math.abs(stated - picture.end) < Math.abs(stated - tracks.video.seconds)
  return {
    ...tracks,
    format,
    coding: video,
    keepsClock: !joinable,
    seconds: Math.max(tracks.video.seconds, tracks.audio?.seconds ?? 0),
    promised: isEnd ? stated - picture.end + tracks.video.seconds : stated
  }
})

/** Reads a clip through, for what it really holds, or says why it is not a video. */
export const probeSource = (clip: Clip): Effect.Effect<Source, UnusableClipError | FfmpegError, Ffmpeg> =>
  Effect.flatMap(readHeader(clip), (header) => measure(clip, header))

/** Describes a video file, or says why it is not one. Its header will do, if that has a length and starts at zero. */
export const probe = Effect.fn("probe")(
  function*(clip: Clip): Effect.fn.Return<Probe, UnusableClipError | FfmpegError, Ffmpeg> {
    const header = yield* readHeader(clip)
    const { audio, file, video } = header
    const seconds = positive(file.duration)
    const isLate = [video, audio].some((stream) => stream && (startOf(stream) ?? 0) > 0.1)
    if (seconds === undefined || isLate) return yield* measure(clip, header)
    const track = (stream: typeof StreamReport.Type) => ({
      index: stream.index,
      seconds: trackSeconds(stream) ?? seconds
    })
    return { format: shownFormat(video), seconds, video: track(video), audio: audio && track(audio) }
  }
)
