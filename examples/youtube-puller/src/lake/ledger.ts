/**
 * A channel's ledger lists its files and the videos in each. It is what makes writes exactly-once:
 *
 * 1. A data file is first staged next to the ledger, where no reader looks.
 * 2. Revision n + 1 of the ledger is created, naming that file. Creation is exclusive, so of several writers one wins.
 * 3. Whoever loads the ledger moves the staged file into the lake, and removes what losers and dead writers left.
 *
 * A crash before step 2 leaves nothing that counts; after it, the next load finishes the job.
 */
import { Effect, Schema } from "effect"
import { SetupError } from "../domain.ts"
import { Storage, type StorageError } from "./Storage.ts"

const Ledger = Schema.Struct({
  version: Schema.Literal(1),
  files: Schema.Array(Schema.Struct({
    key: Schema.String,
    bytes: Schema.optional(Schema.Int),
    pull: Schema.String,
    videos: Schema.Array(Schema.String)
  })),
  /** Epoch milliseconds between which every video has been pulled that was uploaded at most `lookBack` earlier. */
  covered: Schema.optional(
    Schema.Struct({ from: Schema.Finite, to: Schema.Finite, lookBack: Schema.optional(Schema.Finite) })
  ),
  /** Epoch milliseconds from which a pull that catches up leaves no gap. */
  began: Schema.optional(Schema.Finite),
  /** The staged name of the last of `files`, in the revision that adds it. */
  staged: Schema.optional(Schema.String)
})

/** What the lake holds of one channel. */
export type Ledger = Omit<typeof Ledger.Type, "version" | "staged">

/** A new state of the ledger, with the bytes of its last file if that file is new. */
export interface Change {
  readonly ledger: Ledger
  readonly content?: Uint8Array
}

const decode = Schema.decodeUnknownEffect(Schema.fromJsonString(Ledger))

const newest = (names: ReadonlyArray<string>): number =>
  names.reduce((max, name) => /^\d+\.ledger$/.test(name) ? Math.max(max, parseInt(name)) : max, 0)

const load = Effect.fnUntraced(function*(folder: string) {
  const storage = yield* Storage
  let names = yield* storage.list(folder)
  while (true) {
    const revision = newest(names)
    if (revision === 0) return { revision, ledger: { files: [] } }
    const head = `${revision}.ledger`
    const text = yield* storage.read(`${folder}/${head}`)
    // Old revisions are removed, so a stalled writer can create one again. It counts only while none is newer.
    names = yield* storage.list(folder)
    if (text === undefined || newest(names) !== revision) continue

    const { began, covered, files, staged } = yield* Effect.mapError(decode(text), (error) =>
      new SetupError({
        message: `The lake's ledger ${folder}/${head} is damaged or from a newer version (${error.message}). `
          + "Restore it, or pull into another lake."
      }))
    const last = files.at(-1)
    if (last !== undefined && staged !== undefined && names.includes(staged)) {
      yield* storage.move(`${folder}/${staged}`, last.key)
    }
    const leftovers = names.filter((name) => parseInt(name) <= revision && name !== head && name !== staged)
    yield* Effect.forEach(leftovers, (name) => storage.remove(`${folder}/${name}`), { discard: true })
    return { revision, ledger: { files, covered, began } }
  }
})

/** Applies `change` to the newest ledger, again if another writer came first, until it has nothing left to change. */
export const updateLedger = Effect.fnUntraced(function*(
  folder: string,
  change: (ledger: Ledger) => Effect.Effect<Change | undefined, StorageError>
): Effect.fn.Return<Ledger, StorageError, Storage> {
  const storage = yield* Storage
  while (true) {
    const { ledger, revision } = yield* load(folder)
    const next = yield* change(ledger)
    if (next === undefined) return ledger
    const staged = next.content && `${revision + 1}.${crypto.randomUUID()}.staged`
    if (next.content) yield* storage.create(`${folder}/${staged}`, next.content)
    const entry: typeof Ledger.Type = { version: 1, ...next.ledger, staged }
    yield* storage.create(`${folder}/${revision + 1}.ledger`, Buffer.from(JSON.stringify(entry)))
  }
})
