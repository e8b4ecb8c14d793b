/** The forms that a list of subscriptions comes in. Each gives every YouTube channel in it, or says what is broken. */
import { Array, Predicate, Result } from "effect"
import { parseChannel, type Parsed } from "./values.ts"

type Channels = Parsed<ReadonlyArray<string>>

const isId = (text: string): boolean => /^UC[\w-]{22}$/.test(text)
const isUrl = (text: string): boolean => /youtube\.com\/.|youtu\.be\/./i.test(text)
const looksLikeChannel = (text: string): boolean => /^UC[\w-]{16,}$/.test(text) || isUrl(text)

/** The channel that a value names. Invidious, Piped and other front ends keep its id in their own URLs. */
const channelOf = (text: string): string | undefined =>
  isId(text)
    ? text
    : /\/channel\/(UC[\w-]{22})(?![\w-])/.exec(text)?.[1]
      ?? (isUrl(text) || text.startsWith("@") ? Result.getOrUndefined(parseChannel(text)) : undefined)

const broken = (where: string, text: string): Channels =>
  Result.fail(`has a broken channel id or URL ${where}: ${JSON.stringify(text.slice(0, 100))}`)

/** Values that each name one subscription. Those of other sites, such as PeerTube or a blog, are passed over. */
const entries = (values: ReadonlyArray<string>): Channels => {
  const bad = values.findIndex((value) => (isUrl(value) || value.startsWith("UC")) && channelOf(value) === undefined)
  return bad >= 0
    ? broken(`in entry ${bad + 1}`, values[bad] ?? "")
    : Result.succeed(values.flatMap((value) => channelOf(value) ?? []))
}

/** Takeout's CSV, or any table or list. The header is translated and columns get moved, so cells are told by shape. */
export const inLines = (text: string): Channels => {
  const channels: Array<string> = []
  let isTable = false
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    // Neither an id nor a channel's URL holds a separator or a quote, so quoting needs no parsing.
    const cells = line.split(/[,;|"'<>()[\]\s\p{Cf}]+/u).filter((cell) => cell !== "")
    const found = cells.flatMap((cell) => cell.startsWith("@") ? [] : channelOf(cell) ?? [])
    const distinct = new Set(found).size
    // A row has one channel and its title, which can look like anything. Takeout's has both its id and its URL.
    const isRow = distinct === 1 && (found.length > 1 || (isTable && cells.length > 1))
    // A handle after other words is part of a title or a comment.
    const leading = isRow ? [] : Array.takeWhile(cells, (cell) => channelOf(cell) !== undefined)
    if (!isRow && cells.some((cell) => looksLikeChannel(cell) && channelOf(cell) === undefined)) {
      // A row whose URL the API cannot look up is still good for its id.
      const hasId = distinct === 1 && cells.every((cell) => isId(cell) || !/^UC[\w-]{16,}$/.test(cell))
      if (!hasId) return broken(`on line ${index + 1}`, line)
    }
    for (const channel of [...leading.flatMap((cell) => channelOf(cell) ?? []), ...found]) channels.push(channel)
    isTable ||= channels.length === 0 && cells.length > 1 && !line.startsWith("#")
  }
  return Result.succeed(channels)
}

const lists = ["subscriptions", "localSubscriptions", "channels", "profiles", "items"]
// In YouTube's own JSON, the followed channel is in `snippet.resourceId`; `snippet.channelId` is the subscriber.
const names = ["resourceId", "snippet", "channelId", "channel_id", "channelUrl", "url", "id"]

/** The one value that names each subscription. An export's other parts, such as its watch history, are left alone. */
const valuesIn = (json: unknown): Array<string> => {
  if (typeof json === "string") return [json]
  if (Array.isArray(json)) return json.flatMap(valuesIn)
  if (!Predicate.isObject(json)) return []
  const inLists = lists.flatMap((key) => Array.isArray(json[key]) ? [json[key]] : [])
  if (inLists.length > 0) return valuesIn(inLists)
  const values = names.flatMap((key) => valuesIn(json[key]))
  return [values.find((value) => channelOf(value) !== undefined) ?? values[0] ?? ""]
}

/** The JSON of NewPipe, Invidious, LibreTube or YouTube, or FreeTube's profiles, which are one to a line. */
export const inJson = (text: string): Channels =>
  Result.try(() => valuesIn(JSON.parse(text))).pipe(
    Result.orElse(() =>
      Result.try(() => text.split(/[\r\n]+/).flatMap((line) => line.trim() === "" ? [] : valuesIn(JSON.parse(line))))
    ),
    Result.mapError(() => "starts as JSON, but is damaged or cut short. Export it again"),
    Result.flatMap(entries)
  )

/** OPML, in which each `outline` with a feed's address is a subscription. */
export const inOpml = (text: string): Channels => {
  if (!/<\/opml\s*>/i.test(text)) return Result.fail("starts as OPML, but is cut short. Export it again")
  const tags = text.replace(/<!--[^]*?(-->|$)/g, "").split(/<outline\b/i).slice(1)
  return entries(tags.flatMap((tag) => {
    const urls = [...tag.matchAll(/\s(?:xmlUrl|htmlUrl|url)\s*=\s*(?:"([^"]*)"|'([^']*)')/gi)]
      .map(([, double, single]) => (double ?? single ?? "").trim().replaceAll("&amp;", "&"))
    return urls.find((url) => channelOf(url) !== undefined) ?? urls.slice(0, 1)
  }))
}
