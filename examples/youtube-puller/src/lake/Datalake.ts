import { Cache, Context, DateTime, Effect, Layer, LayerMap } from "effect"
import { type Lake, type Pull, SetupError, type Stored } from "../domain.ts"
import * as Coverage from "./coverage.ts"
import * as FileStorage from "./FileStorage.ts"
import { type Content, Format } from "./Format.ts"
import { makeInventory } from "./inventory.ts"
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

const to = (ledger: Ledger | undefined): Change | undefined => ledger && { ledger }

const make = Effect.fnUntraced(function*(lake: Lake) {
  const storage = yield* Storage
  const format = yield* Format
  const partition = `integration=${lake.integrationId}`
  const home = `${ledgers}/integrations/${lake.integrationId}`

  const update = (channelId: string, change: (ledger: Ledger) => Effect.Effect<Change | undefined, StorageError>) =>
    Effect.provideService(updateLedger(`${home}/${encodeURIComponent(channelId)}`, change), Storage, storage)

  const inventories = yield* Cache.make({
    lookup: (_pullId: string) => Effect.sync(() => makeInventory(String(lake.integrationId))),
    capacity: 4
  })

  /** A channel's ledger, once it says what the lake really holds. */
  const reconciled = (pull: Pull, channelId: string) =>
    Effect.flatMap(
      Cache.get(inventories, pull.id),
      ({ reconcile }) =>
        update(channelId, (ledger) => reconcile(ledger).pipe(Effect.map(to), Effect.provideService(Storage, storage)))
    )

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

    windowStart: (pull, channelId) =>
      Effect.map(reconciled(pull, channelId), (ledger) => Coverage.windowStart(ledger, pull)),

    missingSince: (pull, channelId) =>
      Effect.map(reconciled(pull, channelId), (ledger) => Coverage.missingSince(ledger, pull)),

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
          const content = format.encode([...fresh.values()])
          const file = { key, bytes: content.length, pull: pull.id, videos: [...fresh.keys()] }
          return { ledger: { ...ledger, files: [...ledger.files, file] }, content }
        })
      )),

    commit: Effect.fnUntraced(function*(pull, channelId, complete) {
      const ledger = yield* update(
        channelId,
        (ledger) => Effect.succeed(to(Coverage.afterPull(ledger, pull, complete)))
      )
      const added = ledger.files.filter((file) => file.pull === pull.id)
      return {
        videos: added.reduce((sum, file) => sum + file.videos.length, 0),
        files: added.length,
        dates: [...new Set(added.flatMap((file) => Coverage.pulledDateOf(file.key) ?? []))]
      }
    })
  })
})

/** One integration's part of a lake, in which each video stands exactly once. Every method can be repeated. */
export class Datalake extends Context.Service<Datalake, {
  /** Fails unless the lake can be written, and holds only data of this origin and format. */
  readonly prepare: (origin: Origin) => Effect.Effect<void, StorageError>
  /** The oldest date that a pull takes of a channel: its `minDate`, or an earlier one if it catches up. */
  readonly windowStart: (pull: Pull, channelId: string) => Effect.Effect<DateTime.Utc, StorageError>
  /** From when on the lake may lack a channel's videos, given what earlier pulls covered and which files remain. */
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
