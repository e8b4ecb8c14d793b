/** When a clip's tracks really start and end, by their packets. A header may count from zero, guess, or be absent. */
import { Effect } from "effect"
import type { FfmpegError } from "../model.ts"
import { Ffmpeg, input } from "./Ffmpeg.ts"

/** A track's times, in seconds of the file's own clock. `last` is when its last packet begins. */
export interface Span {
  readonly start: number
  readonly last: number
  readonly end: number
  /** The longest time from one packet to the next. */
  readonly stride: number
}

/** A stream, as its header describes it. */
export interface Stream {
  readonly index: number
  readonly start: number | undefined
  /** The length of a packet that does not give its own. */
  readonly step: number
}

/** In containers that can be joined end to end, ffmpeg closes a gap of more seconds than this. */
const jump = 10

const tracker = ({ start, step }: Stream, closesGaps: boolean) => {
  let span: Span | undefined
  let expected: number | undefined
  let correction = 0
  return {
    span: (): Span | undefined => span && { ...span, start: start ?? span.start },
    add: (packet: URLSearchParams): void => {
      const [pts = NaN, dts = NaN, duration] = ["pts", "dts", "duration"].map((name) =>
        parseFloat(packet.get(`${name}_time`) ?? "")
      )
      const decoded = Number.isNaN(dts) ? expected ?? (pts || 0) : dts
      const gap = decoded - (expected ?? decoded)
      if (closesGaps && (gap > jump || gap < -0.1 - step)) correction -= gap
      expected = decoded + (duration || step)
      // An edit list cuts this packet out.
      if (packet.get("flags")?.includes("D")) return
      const shown = (Number.isNaN(pts) ? decoded : pts) + correction
      span = {
        start: Math.min(shown, span?.start ?? shown),
        last: Math.max(shown, span?.last ?? shown),
        end: Math.max(shown + (duration || step), span?.end ?? shown),
        stride: span ? Math.max(span.stride, shown - span.last) : 0
      }
    }
  }
}

/** Reads the file through without decoding it, and gives each stream's span, or nothing for one with no packets. */
export const spansOf = Effect.fnUntraced(function*(
  path: string,
  streams: ReadonlyArray<Stream>,
  closesGaps: boolean
): Effect.fn.Return<Array<Span | undefined>, FfmpegError, Ffmpeg> {
  const { ffprobe } = yield* Ffmpeg
  const trackers = new Map(streams.map((stream) => [String(stream.index), tracker(stream, closesGaps)]))
  const entries = "packet=stream_index,pts_time,dts_time,duration_time,flags"
  yield* ffprobe(["-of", "compact=p=0:s=&", "-show_entries", entries, ...input(path)], (line) => {
    const packet = new URLSearchParams(line)
    trackers.get(packet.get("stream_index") ?? "")?.add(packet)
  })
  return [...trackers.values()].map(({ span }) => span())
})
