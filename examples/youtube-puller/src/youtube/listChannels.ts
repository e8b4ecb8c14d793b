import { DateTime, Effect, Option, Schedule, Schema } from "effect"
import { type ActivityContext, ZActivity } from "ztemporal"
import {
  Channel,
  type Checkpoint,
  hasNoVideos,
  type Listing,
  maxChannels,
  QuotaExceeded,
  SetupError,
  type Source,
  type TransientError
} from "../domain.ts"
import { maxIdlePages, start } from "./Cursor.ts"
import { quotaReset, type YoutubeError } from "./failures.ts"
import { type Lookup, YoutubeClient } from "./YoutubeClient.ts"

const Heartbeat = Schema.Struct({
  /** The subscriptions read so far, as id and number of items, and the token of their next page. */
  followed: Schema.Array(Schema.Tuple([Schema.String, Schema.Int])),
  pageToken: Schema.optional(Schema.String),
  /** The channels still to look up; unset until all subscriptions are read. */
  names: Schema.optional(Schema.Array(Schema.String)),
  channels: Schema.Array(Channel),
  notFound: Schema.Array(Schema.String),
  refused: Schema.optional(Schema.Array(Schema.String)),
  quotaUsed: Schema.Int
})

const isId = (name: string): boolean => !/^(@|user\/|video\/)/.test(name)
const isVideo = (name: string): boolean => name.startsWith("video/")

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
    let idlePages = 0
    while (state.names === undefined && "top" in source) {
      const page = yield* spend(youtube.subscriptions(state.pageToken))
      const followed = [...new Map([...state.followed, ...page.items.map(({ id, items }) => [id, items] as const)])]
      idlePages = followed.length > state.followed.length ? 0 : idlePages + 1
      if (page.next !== undefined && idlePages >= maxIdlePages) {
        return yield* new SetupError({
          message: "YouTube's pages of subscriptions go round in a circle. Try again later, or use --subscriptions."
        })
      }
      update({ followed, pageToken: page.next })
      if (page.next !== undefined) continue
      const top = followed.toSorted((a, b) => b[1] - a[1]).slice(0, source.top === "all" ? undefined : source.top)
      if (top.length > maxChannels) {
        return yield* new SetupError({ message: `One pull takes up to ${maxChannels} channels. Lower --top.` })
      }
      update({ followed: [], names: top.map(([id]) => id) })
    }
  })
  const isBadToken = (error: YoutubeError) => error._tag === "Refused" && error.reason === "invalidPageToken"
  const readAllSubscriptions = readSubscriptions.pipe(
    Effect.tapError((error) => Effect.sync(() => isBadToken(error) && update({ followed: [], pageToken: undefined }))),
    Effect.retry({ while: isBadToken, times: 5, schedule: Schedule.exponential("200 millis") })
  )

  /** Takes a batch off the names still to look up, and puts others in its place. */
  const settle = (batch: ReadonlyArray<string>, inPlace: ReadonlyArray<string> = []) =>
    update({ names: [...new Set([...inPlace, ...state.names?.filter((name) => !batch.includes(name)) ?? []])] })

  const findChannels = Effect.fnUntraced(function*(batch: ReadonlyArray<string>) {
    const found = yield* spend(youtube.channels(lookupOf(batch)))
    for (const name of batch) {
      const channel = found.find(({ id }) => id === name || !isId(name))
      if (channel === undefined) update({ notFound: [...state.notFound, name] })
      else if (!state.channels.some(({ id }) => id === channel.id)) update({ channels: [...state.channels, channel] })
    }
    settle(batch)
  })

  const findOwners = Effect.fnUntraced(function*(batch: ReadonlyArray<string>) {
    const idOf = (name: string) => name.slice("video/".length)
    const owners = yield* spend(youtube.owners(batch.map(idOf)))
    update({ notFound: [...state.notFound, ...batch.filter((name) => !owners.has(idOf(name)))] })
    settle(batch, batch.flatMap((name) => owners.get(idOf(name)) ?? []))
  })

  const lookUp = (batch: ReadonlyArray<string>): Effect.Effect<void, YoutubeError> =>
    Effect.catchTag(batch.some(isVideo) ? findOwners(batch) : findChannels(batch), "Refused", ({ reason }) => {
      // One closed channel must not cost the others of its batch.
      if (batch.length > 1) return Effect.forEach(batch, (name) => lookUp([name]), { discard: true })
      const list = hasNoVideos(reason) ? "notFound" : "refused"
      update({ [list]: [...state[list] ?? [], ...batch] })
      settle(batch)
      return Effect.void
    })

  const readChannels = Effect.gen(function*() {
    for (let name: string | undefined; (name = state.names?.[0]) !== undefined;) {
      const alike = isId(name) ? isId : isVideo(name) ? isVideo : undefined
      yield* lookUp(alike ? state.names?.filter(alike).slice(0, 50) ?? [] : [name])
    }
  })

  yield* readAllSubscriptions.pipe(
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
  return { channels: state.channels, notFound: state.notFound, refused: state.refused, quotaUsed: state.quotaUsed }
})
