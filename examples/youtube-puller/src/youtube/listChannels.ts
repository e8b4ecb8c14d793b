import { DateTime, Effect, Option, Schema } from "effect"
import { type ActivityContext, ZActivity } from "ztemporal"
import {
  Channel,
  type Checkpoint,
  type Listing,
  maxChannels,
  QuotaExceeded,
  SetupError,
  type Source,
  type TransientError
} from "../domain.ts"
import { quotaReset, type YoutubeError } from "./failures.ts"
import { start } from "./fetchVideos.ts"
import { type Lookup, YoutubeClient } from "./YoutubeClient.ts"

const Heartbeat = Schema.Struct({
  /** The subscriptions read so far, as id and number of items, and the token of their next page. */
  followed: Schema.Array(Schema.Tuple([Schema.String, Schema.Int])),
  pageToken: Schema.optional(Schema.String),
  /** The channels still to look up; unset until all subscriptions are read. */
  names: Schema.optional(Schema.Array(Schema.String)),
  channels: Schema.Array(Channel),
  notFound: Schema.Array(Schema.String),
  quotaUsed: Schema.Int
})

const isId = (name: string): boolean => !name.startsWith("@") && !name.startsWith("user/")

const lookupOf = ([name = "", ...more]: ReadonlyArray<string>): Lookup =>
  isId(name) ? { id: [name, ...more] } : name.startsWith("@") ? { forHandle: name } : { forUsername: name.slice(5) }

/** Finds the uploads playlist of each channel that a source names. A retry goes on from the request that failed. */
export const listChannels = Effect.fn("listChannels")(function*(
  source: Source,
  from: Checkpoint = start
): Effect.fn.Return<Listing, SetupError | TransientError | QuotaExceeded, YoutubeClient | ActivityContext> {
  const youtube = yield* YoutubeClient
  const heartbeat = yield* ZActivity.checkpoint(Heartbeat)
  let state: typeof Heartbeat.Type = Option.getOrElse(heartbeat.last, () => ({
    followed: [],
    names: "channels" in source ? [...new Set(source.channels)] : undefined,
    channels: [],
    notFound: [],
    quotaUsed: from.quotaUsed
  }))
  const update = (change: Partial<typeof state>) => state = { ...state, ...change }
  const spend = <A>(request: Effect.Effect<A, YoutubeError>) => {
    update({ quotaUsed: state.quotaUsed + 1 })
    return request
  }

  const readSubscriptions = Effect.gen(function*() {
    while (state.names === undefined && "top" in source) {
      const page = yield* spend(youtube.subscriptions(state.pageToken))
      const followed = [...new Map([...state.followed, ...page.items.map(({ id, items }) => [id, items] as const)])]
      update({ followed, pageToken: page.next })
      if (page.next !== undefined) continue
      const top = followed.toSorted((a, b) => b[1] - a[1]).slice(0, source.top === "all" ? undefined : source.top)
      if (top.length > maxChannels) {
        return yield* new SetupError({ message: `One pull takes up to ${maxChannels} channels. Lower --top.` })
      }
      update({ followed: [], names: top.map(([id]) => id) })
    }
  })
  const readAgain = Effect.suspend(() => {
    update({ followed: [], pageToken: undefined })
    return readSubscriptions
  })

  const lookUp = (batch: ReadonlyArray<string>): Effect.Effect<void, YoutubeError> =>
    Effect.suspend(() => spend(youtube.channels(lookupOf(batch)))).pipe(
      Effect.catchIf((error) => error._tag === "Refused" && batch.length === 1, () => Effect.succeed([])),
      Effect.map((found) => {
        for (const name of batch) {
          const channel = found.find(({ id }) => id === name || !isId(name))
          if (channel === undefined) update({ notFound: [...state.notFound, name] })
          else if (!state.channels.some(({ id }) => id === channel.id)) {
            update({ channels: [...state.channels, channel] })
          }
        }
        update({ names: state.names?.filter((name) => !batch.includes(name)) })
      }),
      // One closed channel must not cost the others of its batch.
      Effect.catchTag("Refused", () => Effect.forEach(batch, (name) => lookUp([name]), { discard: true }))
    )

  const readChannels = Effect.gen(function*() {
    for (let name; (name = state.names?.[0]) !== undefined;) {
      yield* lookUp(isId(name) ? state.names?.filter(isId).slice(0, 50) ?? [] : [name])
    }
  })

  yield* readSubscriptions.pipe(
    Effect.catchIf((error) => error._tag === "Refused" && error.reason === "invalidPageToken", () => readAgain),
    Effect.andThen(readChannels),
    Effect.onError(() => heartbeat.save(state)),
    Effect.catchTags({
      Refused: ({ message }) =>
        Effect.fail(new SetupError({ message: `The subscriptions cannot be read. ${message}` })),
      OutOfQuota: () =>
        Effect.flatMap(DateTime.now, (now) =>
          Effect.fail(
            new QuotaExceeded({ resetsAt: quotaReset(now), checkpoint: { ...start, quotaUsed: state.quotaUsed - 1 } })
          ))
    })
  )
  return { channels: state.channels, notFound: state.notFound, quotaUsed: state.quotaUsed }
})
