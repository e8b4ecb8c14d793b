/** Reads which videos a data file holds, whichever tool wrote it. */
import { Effect, Predicate, Stream } from "effect"
import { pipeline, Readable } from "node:stream"
import * as zlib from "node:zlib"
import { SetupError } from "../domain.ts"
import { Storage, type StorageError } from "./Storage.ts"

const sliceBytes = 4_000_000

type Slice = (start: number, end: number) => Promise<Uint8Array>

async function* jsonRows(slice: Slice, size: number, gzipped: boolean): AsyncGenerator<unknown> {
  const bytes = Readable.from(
    async function*() {
      for (let start = 0; start < size; start += sliceBytes) {
        yield await slice(start, Math.min(size, start + sliceBytes))
      }
    }(),
    { highWaterMark: 1 }
  )
  const text = gzipped ? pipeline(bytes, zlib.createGunzip(), () => {}) : bytes
  const lines = Stream.fromAsyncIterable<Uint8Array, unknown>(text, (error) => error).pipe(
    Stream.decodeText(),
    Stream.splitLines
  )
  for await (const line of Stream.toAsyncIterable(lines)) if (line.trim() !== "") yield* [JSON.parse(line)].flat()
}

async function* parquetRows(slice: Slice, size: number): AsyncGenerator<unknown> {
  const { parquetMetadataAsync, parquetReadObjects, parquetSchema } = await import("hyparquet")
  const file = {
    byteLength: size,
    slice: async (start: number, end = size) => new Uint8Array(await slice(start, end)).buffer
  }
  const metadata = await parquetMetadataAsync(file)
  const columns = parquetSchema(metadata).children.map(({ element }) => element.name)
    .filter((name) => name === "url" || name === "integration")
  const compressors = {
    GZIP: (input: Uint8Array) => zlib.gunzipSync(input),
    BROTLI: (input: Uint8Array) => zlib.brotliDecompressSync(input),
    ZSTD: await import("fzstd").then(({ decompress }) => (input: Uint8Array) => decompress(input))
  }
  yield* await parquetReadObjects({ file, metadata, columns, compressors })
}

/** The ids of an integration's videos in a file of JSON lines, gzipped or not, or of Parquet. Its name plays no part. */
export const videoIdsIn = Effect.fnUntraced(function*(
  key: string,
  size: number,
  integration: string
): Effect.fn.Return<ReadonlyArray<string>, StorageError, Storage> {
  const storage = yield* Storage
  let storageError: StorageError | undefined
  return yield* Effect.tryPromise({
    try: async (signal) => {
      if (size === 0) return []
      const slice: Slice = (start, end) =>
        Effect.runPromise(
          Effect.tapError(storage.slice(key, start, end), (error) => Effect.sync(() => storageError = error)),
          { signal }
        )
      const magic = Buffer.from(await slice(0, Math.min(size, 4))).toString("latin1")
      const rows = magic === "PAR1" ? parquetRows(slice, size) : jsonRows(slice, size, magic.startsWith("\x1f\x8b"))
      const ids: Array<string> = []
      for await (const row of rows) {
        if (Predicate.hasProperty(row, "integration") && String(row.integration) !== integration) continue
        const id = Predicate.hasProperty(row, "url") ? /\?v=([^&]+)/.exec(String(row.url))?.[1] : undefined
        if (id === undefined) throw new Error("a row has no video's url")
        ids.push(id)
      }
      return ids
    },
    catch: (error) =>
      storageError ?? new SetupError({
        message: `Some of the lake's files are gone or changed, and ${key} cannot be read to see if it holds their `
          + `videos (${error instanceof Error ? error.message : error}). Save it as JSON lines or Parquet with the `
          + "column url, or move it out of the lake."
      })
  })
})
