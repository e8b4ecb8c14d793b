/** Holds a ledger against the files that are really there, since other tools compact, move and delete them. */
import { Effect } from "effect"
import { afterLoss } from "./coverage.ts"
import type { Ledger } from "./ledger.ts"
import { Storage, type StorageError } from "./Storage.ts"
import { videoIdsIn } from "./videoIds.ts"

/** Sizes in bytes, by key. */
type Sizes = ReadonlyMap<string, number>
type Entry = Ledger["files"][number]

const inPartition = /(^|\/)(pulledDate|integration)=/
const dataFile = /\.(jsonl|ndjson|parquet|orc|avro)(\.\w+)?$/i

/** The files under a folder that may hold an integration's rows. Readers pass over names that start with `.` or `_`. */
const walk = Effect.fnUntraced(function*(
  folder: string,
  partition: string,
  everywhere: boolean
): Effect.fn.Return<Array<readonly [string, number]>, StorageError, Storage> {
  const entries = (yield* (yield* Storage).entries(folder))
    .filter(({ name }) => !/^[._]/.test(name) && (name === partition || !name.startsWith("integration=")))
  const found = yield* Effect.forEach(entries, ({ name, size }) => {
    const key = folder === "" ? name : `${folder}/${name}`
    if (size !== undefined) {
      return Effect.succeed(inPartition.test(key) || dataFile.test(key) ? [[key, size] as const] : [])
    }
    if (inPartition.test(key)) return walk(key, partition, everywhere)
    // A folder that is closed to us, such as lost+found, is no part of the lake.
    return everywhere
      ? Effect.catchTag(walk(key, partition, true), "SetupError", () => Effect.succeed([]))
      : Effect.succeed([])
  }, { concurrency: 8 })
  return found.flat()
})

const isIntact = ({ bytes, key }: Entry, sizes: Sizes): boolean =>
  sizes.has(key) && (bytes === undefined || bytes === sizes.get(key))

/** What one pull has seen of an integration's files. */
export interface Inventory {
  /** The ledger with each video in the file that now holds it, and without those in none. Nothing if it is right. */
  readonly reconcile: (ledger: Ledger) => Effect.Effect<Ledger | undefined, StorageError, Storage>
}

/** Lists the lake when first asked, and again when a ledger disagrees. Reads files only to find videos that moved. */
export const makeInventory = (integration: string): Inventory => {
  let sizes: Sizes | undefined
  const contents = new Map<string, { readonly size: number; readonly ids: ReadonlySet<string> }>()
  const list = (everywhere: boolean) =>
    Effect.map(walk("", `integration=${integration}`, everywhere), (found) => sizes = new Map(found))

  const idsIn = Effect.fnUntraced(function*(key: string, size: number) {
    const known = contents.get(key)
    if (known?.size === size) return known.ids
    const ids: ReadonlySet<string> = new Set(yield* videoIdsIn(key, size, integration))
    contents.set(key, { size, ids })
    return ids
  })

  /** Finds the videos of the entries that are not intact. The puller's own files are the least likely to hold them. */
  const relocate = Effect.fnUntraced(function*(files: ReadonlyArray<Entry>, sizes: Sizes) {
    const kept = files.filter((file) => isIntact(file, sizes))
    const sought = new Map(
      files.flatMap((file) => isIntact(file, sizes) ? [] : file.videos.map((id) => [id, file.pull] as const))
    )
    const isOwn = (key: string) => Number(/\/pull-[\da-f-]{36}\.\w+$/.test(key))
    for (const [key, bytes] of [...sizes].sort(([a], [b]) => isOwn(a) - isOwn(b))) {
      if (sought.size === 0) break
      const ids = yield* idsIn(key, bytes)
      const found = new Map<string, Array<string>>()
      for (const [id, pull] of sought) {
        if (!ids.has(id)) continue
        if (!found.get(pull)?.push(id)) found.set(pull, [id])
        sought.delete(id)
      }
      for (const [pull, videos] of found) kept.push({ key, bytes, pull, videos })
    }
    return { files: kept, lost: sought.size }
  })

  return {
    reconcile: Effect.fnUntraced(function*(ledger) {
      const newest = ledger.files.at(-1)
      if (newest === undefined) return undefined
      const agrees = (seen: Sizes) => ledger.files.every((file) => isIntact(file, seen))
      // An earlier listing will do, unless the lake has been emptied since.
      if (sizes && agrees(sizes) && (yield* (yield* Storage).exists(newest.key))) return undefined
      if (agrees(yield* list(false))) return undefined
      const seen = yield* list(true)
      if (agrees(seen)) return undefined
      const { files, lost } = yield* relocate(ledger.files, seen)
      if (lost === 0) return { ...ledger, files }
      // A compaction that is under way may have hidden them from the listing.
      const again = yield* relocate(ledger.files, yield* list(true))
      return { ...again.lost === 0 ? ledger : afterLoss(ledger), files: again.files }
    })
  }
}
