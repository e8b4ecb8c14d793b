import { DateTime, Duration, Option, Result } from "effect"
import { homedir } from "node:os"
import { resolve } from "node:path"

/** A value, or what was expected in its place. */
export type Parsed<A> = Result.Result<A, string>

const youtubeUrl = /^(?:https?:\/\/)?(?:(?:www|m|music)\.)?youtube\.com\/([^?#]*)/i

/** Reads a channel's id, `@handle` or URL, as the id, the `@handle` or `user/NAME`. */
export const parseChannel = (input: string): Parsed<string> => {
  const text = input.trim()
  const path = youtubeUrl.exec(text)?.[1]
  const [first = "", second = ""] = path?.split("/") ?? [text]
  const name = Result.getOrElse(Result.try(() => decodeURIComponent(first)), () => first)
  const id = path === undefined ? text : name.toLowerCase() === "channel" ? second : ""
  if (/^UC[\w-]{1,62}$/.test(id)) return Result.succeed(id)
  if (/^@[\p{L}\p{M}\p{N}_.·-]{1,100}$/u.test(name)) return Result.succeed(name)
  if (name.toLowerCase() === "user" && /^[\w.-]{1,100}$/.test(second)) return Result.succeed(`user/${second}`)
  return Result.fail(
    "a channel's id (UC...), its @handle, or a youtube.com URL with either; the API cannot look up /c/ or video URLs"
  )
}

const units: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000]
]

/** Reads `90s`, `1h30m`, `2 days` or `0`. */
export const parseDuration = (input: string): Parsed<Duration.Duration> => {
  let millis = 0
  const text = input.trim().toLowerCase()
  const rest = text.replace(/(\d+(?:\.\d+)?)\s*([a-z]+)\s*/g, (_, amount: string, unit: string) => {
    millis += Number(amount) * (units.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN)
    return ""
  })
  return text === "0" || (text !== "" && rest === "" && Number.isSafeInteger(Math.round(millis)))
    ? Result.succeed(Duration.millis(Math.round(millis)))
    : Result.fail("a duration with its unit, such as 500ms, 30s, 1h30m or \"2 days\"")
}

const isoDate = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/

/** Reads an ISO 8601 date or time, in UTC unless it says otherwise, or a duration before now. */
export const parseSince = (input: string): Parsed<DateTime.Utc | Duration.Duration> => {
  const [, day, time = "00:00", zone = "Z"] = isoDate.exec(input.trim().toUpperCase()) ?? []
  // `Date` turns 30 February into March, so the day must survive a round trip.
  const date = DateTime.make(`${day}T00:00Z`).pipe(
    Option.filter((midnight) => DateTime.formatIsoDate(midnight) === day),
    Option.flatMap(() => DateTime.make(`${day}T${time}${zone}`))
  )
  return Option.isSome(date) ? Result.succeed(date.value) : Result.mapError(
    parseDuration(input),
    () => "a date such as 2026-01-31, a time such as 2026-01-31T18:00:00Z, or an age such as 90d"
  )
}

/** Reads a count from 1 up, or `all`. */
export const parseTop = (input: string): Parsed<number | "all"> =>
  input.toLowerCase() === "all"
    ? Result.succeed("all")
    : /^[1-9]\d{0,8}$/.test(input)
    ? Result.succeed(Number(input))
    : Result.fail("a whole number from 1 up, or \"all\"")

/** Makes a path absolute from where the command was typed, which `npm start` has left. */
export const absolute = (path: string): string =>
  resolve(
    (process.env.npm_lifecycle_event === "start" ? process.env.INIT_CWD : undefined) ?? ".",
    path.replace(/^~(?=$|\/)/, homedir)
  )

/** Reads a folder as an absolute path, or `s3://bucket/prefix`. */
export const parseLocation = (input: string): Parsed<string> => {
  const s3 = /^s3:\/\/([a-z0-9][a-z0-9.-]+[a-z0-9](?:\/.*)?)$/i.exec(input)?.[1]
  if (s3 !== undefined) return Result.succeed(`s3://${s3.replace(/\/+$/, "")}`)
  return input.trim() === "" || /^[a-z][a-z0-9+.-]+:\//i.test(input)
    ? Result.fail("a folder or s3://bucket/prefix")
    : Result.succeed(absolute(input))
}
