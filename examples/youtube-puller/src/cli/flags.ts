import { Duration, Result } from "effect"
import { type Command, Flag } from "effect/cli"
import {
  absolute,
  parseChannels,
  type Parsed,
  parseDuration,
  parseLocation,
  parseLookBack,
  parseSince,
  parseTop
} from "./values.ts"

const flag = <A>(
  name: string,
  metavar: string,
  parse: (text: string) => Parsed<A>,
  description: string
): Flag.Flag<A> =>
  Flag.String(name).pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(description),
    Flag.filterMap((text) => Result.getSuccess(parse(text)), (text) => Result.merge(Result.map(parse(text), String)))
  )

const orUnset = <A>(self: Flag.Flag<A>): Flag.Flag<A | undefined> => Flag.withDefault(self, undefined)

const parseName = (text: string): Parsed<string> =>
  /^[A-Za-z0-9][\w-]{0,63}$/.test(text)
    ? Result.succeed(text)
    : Result.fail("up to 64 letters, digits, dashes or underscores, starting with a letter or a digit")

const parseInterval = (text: string): Parsed<Duration.Duration> =>
  Result.filterOrFail(
    parseDuration(text),
    (interval) => Duration.toMillis(interval) >= 1000 && Duration.toMillis(interval) % 1000 === 0,
    () => "a whole number of seconds, from 1s up"
  )

/** The flags that a worker and its starter must agree on. */
export const workerFlags = {
  demo: Flag.Boolean("demo").pipe(
    Flag.withDescription("Pull made-up data from the bundled stand-in for the YouTube API"),
    Flag.withDefault(false)
  ),
  taskQueue: flag("task-queue", "NAME", parseName, "Temporal's task queue (default: youtube-puller)")
    .pipe(Flag.withDefault("youtube-puller"))
}

/** The flags that describe a pull. */
export const pullFlags = {
  top: orUnset(flag("top", "N|all", parseTop, "Pull the account's N subscriptions with most items (default: 5)")),
  channels: flag(
    "channel",
    "CHANNEL",
    parseChannels,
    "Pull a channel, by id, @handle, URL or a video's URL; repeatable"
  )
    .pipe(Flag.atLeast(0), Flag.map((lists): ReadonlyArray<string> => lists.flat())),
  subscriptions: orUnset(
    flag(
      "subscriptions",
      "FILE",
      (path) => Result.succeed(absolute(path)),
      "Pull the channels in an export of Takeout, NewPipe or FreeTube, in OPML, or in a plain list"
    )
  ),
  since: orUnset(flag(
    "since",
    "DATE",
    parseSince,
    "The oldest videos to pull: 2026-01-31, an age such as 6mo, or all (default: 30d, or the last pull if earlier)"
  )),
  lookBack: orUnset(flag(
    "look-back",
    "AGE|all",
    parseLookBack,
    "Find videos that went public up to this long after their upload (default: 90d)"
  )),
  out: orUnset(flag("out", "DIR", parseLocation, "A folder or s3://bucket/prefix (default: ./datalake)")),
  format: Flag.Literals("format", ["jsonl", "parquet"]).pipe(
    Flag.withDescription("The files' format, jsonl by default"),
    Flag.withDefault("jsonl")
  ),
  integration: orUnset(flag("integration", "ID", parseName, "The lake's partition (default: youtube, or demo)")),
  pause: orUnset(flag("pause", "DURATION", parseDuration, "The wait between channels (default: 1s)")),
  every: orUnset(flag("every", "DURATION", parseInterval, "Pull now, then on a schedule, such as 6h")),
  ...workerFlags
}

/** The values of `pullFlags`. */
export type PullFlags = Command.Command.Config.Infer<typeof pullFlags>
