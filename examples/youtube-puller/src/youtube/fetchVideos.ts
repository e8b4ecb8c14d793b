import { DateTime, Effect, Option, Result, Schema } from "effect"
import { type ActivityContext, ZActivity } from "ztemporal"
import {
  type Channel,
  Checkpoint,
  type Fetched,
  type Pull,
  QuotaExceeded,
  type SetupError,
  type TransientError,
  unavailable
} from "../domain.ts"
import { Datalake, type Video } from "../lake/Datalake.ts"
import { quotaReset } from "./failures.ts"
import { YoutubeClient } from "./YoutubeClient.ts"

/** No more videos than this, plus a page, are ever held in memory or written to one file. */
const chunkSize = 500
/** Uploads come newest first, but without a promise, so it takes this many old ones in a row to end the window. */
const oldInARow = 10
/** After this many attempts that got no further, the channel is left for the next pull. */
const patience = 10

/** The top of a playlist. */
export const start: Checkpoint = { public: 0, private: 0, deleted: 0, quotaUsed: 0 }

const Heartbeat = Schema.Struct({ at: Checkpoint, failures: Schema.Int })

/** Pages through a channel's uploads into the lake. A retry goes on from the last chunk that was written. */
export const fetchVideos = Effect.fn("fetchVideos")(function*(
  pull: Pull,
  channel: Channel,
  from: Checkpoint = start
): Effect.fn.Return<Fetched, SetupError | TransientError | QuotaExceeded, YoutubeClient | Datalake | ActivityContext> {
  const youtube = yield* YoutubeClient
  const lake = yield* Datalake
  const since = yield* lake.missingSince(pull, channel.id)
  const heartbeat = yield* ZActivity.checkpoint(Heartbeat)

  let { at, failures } = Option.getOrElse(heartbeat.last, () => ({ at: from, failures: 0 }))
  // A checkpoint is void if the lake was emptied while the run stood still.
  if (at.lastVideo && !(yield* lake.has(channel.id, at.lastVideo))) at = { ...start, quotaUsed: at.quotaUsed }
  let pageBefore = at
  let old = 0
  let restarted = false
  const chunk: Array<Video> = []
  const write = Effect.suspend(() => lake.append(pull, channel.id, chunk.splice(0)))
  const save = Effect.andThen(write, () => heartbeat.save({ at, failures }))
  const finish = (extra?: { skipped: string }) => {
    const { lastVideo: _lastVideo, pageToken: _pageToken, ...counts } = at
    return Effect.as(write, { ...counts, ...extra })
  }

  while (true) {
    const page = yield* Effect.result(youtube.uploads(channel.uploads, at.pageToken))
    if (Result.isFailure(page) && page.failure._tag === "OutOfQuota") {
      yield* write
      // Pages shift while the workflow sleeps, so it will read the last one again.
      const checkpoint = { ...pageBefore, quotaUsed: at.quotaUsed }
      return yield* new QuotaExceeded({ checkpoint, resetsAt: quotaReset(yield* DateTime.now) })
    }
    at = { ...at, quotaUsed: at.quotaUsed + 1 }

    if (Result.isSuccess(page)) {
      pageBefore = at
      failures = 0
      for (const item of page.success.items) {
        old = item.date && DateTime.isLessThan(item.date, since) ? old + 1 : 0
        if (item.date && DateTime.isLessThan(item.date, pull.minDate)) continue
        at = { ...at, [item.status]: at[item.status] + 1 }
        if (item.status === "public") chunk.push(item.video)
      }
      if (page.success.next === undefined || old >= oldInARow) return yield* finish()
      at = { ...at, pageToken: page.success.next, lastVideo: chunk.at(-1)?.id ?? at.lastVideo }
      if (chunk.length >= chunkSize) yield* save
    } else if (page.failure._tag === "Refused") {
      if (page.failure.reason !== "invalidPageToken" || restarted) {
        return yield* finish({ skipped: page.failure.reason })
      }
      pageBefore = at = { ...start, quotaUsed: at.quotaUsed }
      restarted = true
      old = 0
    } else if (page.failure._tag !== "OutOfQuota") {
      if (page.failure._tag === "TransientError" && ++failures >= patience) {
        return yield* finish({ skipped: unavailable })
      }
      return yield* Effect.andThen(save, Effect.fail(page.failure))
    }
  }
})
