import { Context, DateTime, Duration, Effect, Layer, LayerMap } from "effect"
import { type Lake, type Pull, SetupError, type Stored } from "../domain.ts"
import * as FileStorage from "./FileStorage.ts"
import { type Content, Format } from "./Format.ts"
import { type Change, type Ledger, updateLedger } from "./ledger.ts"
import { Storage, type StorageError } from "./Storage.ts"

/** A row, with the id by which it is told from others. */
export interface Video {
  readonly id: string
  readonly content: Content
}

/** Where a lake's data comes from. One lake never holds both. */
export type Origin = "demo" | "youtube"

// Hive, Spark and Arrow pass over dot folders, and no name in it matches a glob for data files.
const ledgers = ".ztemporal/ledger/v1"

// YouTube lists some uploads late, so each pull looks this far back into what the last one covered.
const overlap = Duration.toMillis("7 days")

const make = Effect.fnUntraced(function*(lake: Lake) {
  const storage = yield* Storage
  const format = yield* Format
  const partition = `integration=${lake.integrationId}`
  const home = `${ledgers}/integrations/${lake.integrationId}`

  const update = (channelId: string, change: (ledger: Ledger) => Effect.Effect<Change | undefined, StorageError>) =>
    Effect.provideService(updateLedger(`${home}/${encodeURIComponent(channelId)}`, change), Storage, storage)

  /** Records a fact about some data, unless data exists and the fact is another. Returns the fact as it then stands. */
  const claim = Effect.fnUntraced(
    function*(key: string, fact: string, data: Effect.Effect<ReadonlyArray<string>, StorageError>) {
      const known = yield* storage.read(key)
      if (known === fact) return known
      if ((yield* data).length === 0) {
        if (known !== undefined) yield* storage.remove(key)
        yield* storage.create(key, Buffer.from(fact))
      }
      return yield* storage.read(key)
    }
  )

  const days = Effect.map(storage.list(""), (names) => names.filter((name) => name.startsWith("pulledDate=")))
  const dataFiles = days.pipe(
    Effect.flatMap(Effect.forEach((day) => storage.list(`${day}/${partition}`))),
    Effect.map((names) => names.flat())
  )
  const refuse = (problem: string) => Effect.fail(new SetupError({ message: `${lake.location} ${problem}` }))

  return Datalake.of({
    prepare: Effect.fnUntraced(function*(origin) {
      if (((yield* claim(`${ledgers}/origin`, origin, days)) ?? "youtube") !== origin) {
        return yield* refuse(
          origin === "demo"
            ? "holds real data, and the demo's must not mix with it. Give the demo another --out."
            : "holds the demo's data, and real data must not mix with it. Delete the folder, or use another --out."
        )
      }
      const extension = yield* claim(`${home}/format`, format.extension, dataFiles)
      if (extension !== format.extension) {
        return yield* refuse(
          extension === undefined
            ? `has files of ${partition} but no ledger for them, so videos would be written twice. `
              + "Restore its .ztemporal folder, or use another --out or --integration."
            : `keeps ${partition} as ${extension}. Use --format ${extension}, or another --out or --integration.`
        )
      }
    }),

    missingSince: Effect.fnUntraced(function*({ minDate }, channelId) {
      // If the newest file is gone, the lake was emptied: forget what is no longer there.
      const { covered } = yield* update(
        channelId,
        Effect.fnUntraced(function*({ files }) {
          const last = files.at(-1)
          if (last === undefined || (yield* storage.exists(last.key))) return undefined
          return { ledger: { files: yield* Effect.filter(files, (file) => storage.exists(file.key)) } }
        })
      )
      return covered === undefined || DateTime.toEpochMillis(minDate) < covered.from
        ? minDate
        : DateTime.max(minDate, DateTime.makeUnsafe(covered.to - overlap))
    }),

    has: (channelId, videoId) =>
      Effect.map(
        update(channelId, () => Effect.undefined),
        ({ files }) => files.some((file) => file.videos.includes(videoId))
      ),

    append: (pull, channelId, videos) =>
      videos.length === 0 ? Effect.void : Effect.asVoid(update(
        channelId,
        Effect.fnUntraced(function*(ledger) {
          const fresh = new Map(videos.map(({ content, id }) => [id, content]))
          for (const file of ledger.files) for (const id of file.videos) fresh.delete(id)
          if (fresh.size === 0) return undefined
          const today = DateTime.formatIsoDateUtc(yield* DateTime.now)
          const key = `pulledDate=${today}/${partition}/pull-${crypto.randomUUID()}.${format.extension}`
          return {
            ledger: { ...ledger, files: [...ledger.files, { key, pull: pull.id, videos: [...fresh.keys()] }] },
            content: format.encode([...fresh.values()])
          }
        })
      )),

    commit: Effect.fnUntraced(function*(pull, channelId, complete) {
      const from = DateTime.toEpochMillis(pull.minDate)
      const to = DateTime.toEpochMillis(pull.startedAt)
      const ledger = yield* update(channelId, ({ covered, files }) =>
        Effect.sync(() => {
          if (!complete || from > to) return undefined
          if (covered === undefined || from > covered.to) return { ledger: { files, covered: { from, to } } }
          if (to < covered.from || (covered.from <= from && to <= covered.to)) return undefined
          return { ledger: { files, covered: { from: Math.min(from, covered.from), to: Math.max(to, covered.to) } } }
        }))
      const added = ledger.files.filter((file) => file.pull === pull.id)
      return {
        videos: added.reduce((sum, file) => sum + file.videos.length, 0),
        files: added.length,
        dates: [...new Set(added.map((file) => file.key.slice("pulledDate=".length, file.key.indexOf("/"))))]
      }
    })
  })
})

/** One integration's part of a lake, in which each video stands exactly once. Every method can be repeated. */
export class Datalake extends Context.Service<Datalake, {
  /** Fails unless the lake can be written, and holds only data of this origin and format. */
  readonly prepare: (origin: Origin) => Effect.Effect<void, StorageError>
  /** How far back a pull has to read a channel, given what earlier pulls covered. */
  readonly missingSince: (pull: Pull, channelId: string) => Effect.Effect<DateTime.Utc, StorageError>
  readonly has: (channelId: string, videoId: string) => Effect.Effect<boolean, StorageError>
  /** Writes the videos that the lake lacks as one file, or nothing if it has them all. */
  readonly append: (pull: Pull, channelId: string, videos: ReadonlyArray<Video>) => Effect.Effect<void, StorageError>
  /** Tells what a pull added and, if it read the channel completely, records its window as covered. */
  readonly commit: (pull: Pull, channelId: string, complete: boolean) => Effect.Effect<Stored, StorageError>
}>()("youtube-puller/Datalake") {
  /** The lake on any storage, in any format. */
  static layer(lake: Lake): Layer.Layer<Datalake, never, Storage | Format> {
    return Layer.effect(Datalake, make(lake))
  }

  /** The lake on the storage and in the format that it names. The S3 client is loaded only if needed. */
  static layerFor(lake: Lake): Layer.Layer<Datalake> {
    return Layer.provide(Datalake.layer(lake), [
      lake.format === "parquet" ? Format.layerParquet : Format.layerJsonl,
      lake.location.startsWith("s3://")
        ? Layer.unwrap(Effect.promise(async () => (await import("./S3Storage.ts")).layer(lake.location)))
        : FileStorage.layer(lake.location)
    ])
  }
}

/** The lakes that a worker has open: each is built on first use and closed when idle. */
export class Datalakes extends LayerMap.Service<Datalakes>()("youtube-puller/Datalakes", {
  lookup: (lake: Lake) => Datalake.layerFor(lake),
  idleTimeToLive: "5 minutes"
}) {}
