import { Duration, Result } from "effect"
import { type Command, Flag } from "effect/cli"
import { absolute, parseChannel, type Parsed, parseDuration, parseLocation, parseSince, parseTop } from "./values.ts"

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
  channels: flag("channel", "CHANNEL", parseChannel, "Pull a channel, by id, @handle or URL; repeatable")
    .pipe(Flag.atLeast(0)),
  subscriptions: orUnset(
    flag("subscriptions", "FILE", (path) => Result.succeed(absolute(path)), "Pull the channels in Takeout's CSV")
  ),
  since: flag("since", "DATE", parseSince, "The oldest videos to pull: 2026-01-31, or an age (default: 30d)")
    .pipe(Flag.withDefault(Duration.days(30))),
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
