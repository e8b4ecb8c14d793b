import { Effect, FileSystem, Result, Stream } from "effect"
import { SetupError } from "../domain.ts"
import { parseChannel } from "./values.ts"

const maxBytes = 5_000_000

// Only ids and URLs are read, and they are ASCII, so every 8-bit code page can be taken for UTF-8.
const decode = (bytes: Uint8Array): string => {
  const zeros = (parity: number) => bytes.subarray(0, 4096).filter((byte, at) => byte === 0 && at % 2 === parity).length
  const [even, odd] = [zeros(0), zeros(1)]
  return new TextDecoder(even + odd < 8 ? "utf-8" : odd > even ? "utf-16le" : "utf-16be").decode(bytes)
}

const channelId = /^UC[\w-]{22}$/

// The header is translated and columns get moved, so cells are told by their shape. A title comes last, as it can
// look like a handle.
const channelIn = (cells: ReadonlyArray<string>): string | undefined =>
  [
    ...cells.filter((cell) => channelId.test(cell)),
    ...cells.filter((cell) => /youtube\.com\//i.test(cell)),
    ...cells.slice(0, 1).filter((cell) => cell.startsWith("@"))
  ].map((cell) => Result.getOrUndefined(parseChannel(cell))).find((channel) => channel !== undefined)

/** The channels of a Takeout `subscriptions.csv`, however it was saved, or what is wrong with it. */
export const parseTakeout = (bytes: Uint8Array): Result.Result<ReadonlyArray<string>, string> => {
  if (Buffer.from(bytes.subarray(0, 4)).toString("latin1") === "PK\x03\x04") {
    return Result.fail("is a zip archive or a spreadsheet. Give the subscriptions.csv in it, or save it as CSV")
  }
  const channels = new Set<string>()
  for (const [index, line] of decode(bytes).split(/\r\n|\r|\n/).entries()) {
    // Neither an id nor a channel's URL holds a separator or a quote, so quoting needs no parsing.
    const cells = line.split(/[,;|"'\s\p{Cf}]+/u).filter((cell) => cell !== "")
    const channel = channelIn(cells)
    if (channel !== undefined) channels.add(channel)
    else if (cells.some((cell) => /^UC[\w-]{16,}$|youtube\.com\/./i.test(cell))) {
      return Result.fail(`has a broken channel id or URL on line ${index + 1}: ${JSON.stringify(line.slice(0, 100))}`)
    }
  }
  return channels.size > 0
    ? Result.succeed([...channels])
    : Result.fail("names no channel. It should be Takeout's subscriptions.csv, with a channel id or URL on each line")
}

/** Reads the channels from a Takeout `subscriptions.csv`. */
export const readTakeout = Effect.fnUntraced(function*(
  file: string
): Effect.fn.Return<ReadonlyArray<string>, SetupError, FileSystem.FileSystem> {
  const fs = yield* FileSystem.FileSystem
  const bad = (problem: string) => new SetupError({ message: `${file} ${problem}.` })
  const chunks = yield* fs.stream(file, { bytesToRead: maxBytes + 1 }).pipe(
    Stream.runCollect,
    Effect.mapError(({ reason }) =>
      bad(reason._tag === "NotFound" ? "does not exist" : `cannot be read (${reason.cause})`)
    )
  )
  const bytes = Buffer.concat(chunks)
  if (bytes.length > maxBytes) return yield* bad("is over 5 MB, too large for a list of subscriptions")
  return yield* Effect.mapError(Effect.fromResult(parseTakeout(bytes)), bad)
})
