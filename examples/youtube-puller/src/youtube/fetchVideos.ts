import { DateTime, Effect, Option, Result, Schema } from "effect"
import { type ActivityContext, ZActivity } from "ztemporal"
import {
  type Channel,
  Checkpoint,
  type Fetched,
  type Pull,
  QuotaExceeded,
  type SetupError,
  TransientError,
  unavailable
} from "../domain.ts"
import { Datalake, type Video } from "../lake/Datalake.ts"
import { Cursor, start } from "./Cursor.ts"
import { quotaReset } from "./failures.ts"
import { YoutubeClient } from "./YoutubeClient.ts"

/** No more videos than this, plus a page, are ever held in memory or written to one file. */
const chunkSize = 500
/** After this many attempts that got no further, the channel is left for the next pull. */
const patience = 10

const Heartbeat = Schema.Struct({
  at: Checkpoint,
  /** Requests in a row that failed. */
  failures: Schema.Int,
  /** How often pages were refused or had shifted since the reading got to the `furthest` item. */
  setbacks: Schema.optional(Schema.Int),
  furthest: Schema.optional(Schema.Int)
})

/** Pages through a channel's uploads into the lake. A retry goes on from the last chunk that was written. */
export const fetchVideos = Effect.fn("fetchVideos")(function*(
  asked: Pull,
  channel: Channel,
  from: Checkpoint = start
): Effect.fn.Return<Fetched, SetupError | TransientError | QuotaExceeded, YoutubeClient | Datalake | ActivityContext> {
  const youtube = yield* YoutubeClient
  const lake = yield* Datalake
  const heartbeat = yield* ZActivity.checkpoint(Heartbeat)
  const last = Option.getOrElse(heartbeat.last, (): typeof Heartbeat.Type => ({ at: from, failures: 0 }))
  let { failures, furthest = 0, setbacks = 0 } = last

  // The window stays as it was when the first page was read.
  const window = asked.catchUp ? { since: last.at.since ?? (yield* lake.windowStart(asked, channel.id)) } : {}
  const pull = { ...asked, minDate: window.since ?? asked.minDate }
  const cursor = new Cursor(pull, channel, yield* lake.missingSince(pull, channel.id), last.at)
  // A checkpoint is void if the lake was emptied while the run stood still.
  if (last.at.lastVideo && !(yield* lake.has(channel.id, last.at.lastVideo))) cursor.restart()

  const chunk: Array<Video> = []
  const write = Effect.suspend(() => lake.append(pull, channel.id, chunk.splice(0)))
  const save = Effect.andThen(
    write,
    () => heartbeat.save({ at: { ...cursor.at, ...window }, failures, furthest, setbacks })
  )
  const finish = (skipped?: string) => Effect.as(write, { ...cursor.counts, ...window, ...skipped ? { skipped } : {} })

  while (true) {
    const page = yield* Effect.result(youtube.uploads(channel.uploads, cursor.at.pageToken))
    if (Result.isSuccess(page)) {
      cursor.spend()
      failures = 0
      const step = cursor.read(page.success, chunk)
      if (step !== "next" && step !== "shifted") return yield* finish(step === "end" ? undefined : step)
      if (step === "shifted" && ++setbacks >= patience) return yield* finish(unavailable)
      if ((cursor.at.listed ?? 0) > furthest) [furthest, setbacks] = [cursor.at.listed ?? 0, 0]
      if (chunk.length >= chunkSize) yield* save
      continue
    }

    const error = page.failure
    if (error._tag === "OutOfQuota") {
      yield* write
      const checkpoint = { ...cursor.pageBefore, ...window }
      return yield* new QuotaExceeded({ checkpoint, resetsAt: quotaReset(yield* DateTime.now) })
    }
    cursor.spend()
    if (error._tag !== "Refused") {
      if (error._tag === "TransientError" && ++failures >= patience) return yield* finish(unavailable)
      return yield* Effect.andThen(save, Effect.fail(error))
    }
    if (cursor.at.pageToken === undefined && furthest === 0) {
      return yield* finish(error.reason === "playlistNotFound" && channel.videos ? "shortList" : error.reason)
    }
    // YouTube refuses good page tokens for a while, and old ones for good: start again, or wait and ask again, by turns.
    if (++setbacks >= patience) return yield* finish(unavailable)
    if (setbacks % 3 === 1) cursor.restart()
    else return yield* Effect.andThen(save, Effect.fail(new TransientError({ message: error.message })))
  }
})
