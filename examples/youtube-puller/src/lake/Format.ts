import { Context, Effect, Layer } from "effect"

/** One row of the lake. `publishedAt` is ISO 8601 in UTC. */
export interface Content {
  readonly title: string
  readonly description?: string
  readonly url: string
  readonly publishedAt: string
  readonly contentType: "Video" | "Text"
}

// JSON allows these three in a string, but many line readers split on them.
const escapeLineBreaks = (json: string): string =>
  json.replace(/[\u0085\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)

/** Turns rows into the bytes of one file. */
export class Format extends Context.Service<Format, {
  readonly extension: string
  readonly encode: (rows: ReadonlyArray<Content>) => Uint8Array
}>()("youtube-puller/Format") {
  /** One JSON object a line. */
  static readonly layerJsonl: Layer.Layer<Format> = Layer.succeed(Format, {
    extension: "jsonl",
    encode: (rows) => Buffer.concat(rows.map((row) => Buffer.from(`${escapeLineBreaks(JSON.stringify(row))}\n`)))
  })

  /** Parquet with Snappy compression. The writer is loaded only when this Layer is built. */
  static readonly layerParquet: Layer.Layer<Format> = Layer.effect(
    Format,
    Effect.map(Effect.promise(() => import("hyparquet-writer")), ({ parquetWriteBuffer }) => ({
      extension: "parquet",
      encode: (rows) => {
        const text = (name: keyof Content) => ({
          name,
          type: "STRING" as const,
          data: rows.map((row) => row[name] ?? null)
        })
        const publishedAt = {
          name: "publishedAt",
          type: "TIMESTAMP" as const,
          data: rows.map((row) => new Date(row.publishedAt))
        }
        const columnData = [text("title"), text("description"), text("url"), publishedAt, text("contentType")]
        return new Uint8Array(parquetWriteBuffer({ columnData }))
      }
    }))
  )
}
