import type * as Cron from "effect/Cron"
import * as Option from "effect/Option"
import type { ZScheduleIntervalSpec } from "../../ZScheduleIntervalSpec.ts"
import type { ZScheduleRange } from "../../ZScheduleRange.ts"
import { invalid, show } from "../check.ts"
import { allOf, bounds, type Calendar, expand, type FieldName, isAll, requireDate, toCalendar } from "./fields.ts"

/** What one cron expression adds to a spec. */
export interface CronMeaning {
  readonly calendars: ReadonlyArray<Calendar>
  readonly interval?: ZScheduleIntervalSpec
  readonly zone: string | undefined
}

const shorthands = new Map([
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
  ["@monthly", "0 0 1 * *"],
  ["@weekly", "0 0 * * 0"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@hourly", "0 * * * *"]
])

const order = ["second", "minute", "hour", "dayOfMonth", "month", "dayOfWeek", "year"] as const

const unitMillis: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

const spanMillis = (path: string, text: string): number => {
  const parts = [...text.matchAll(/(\d{1,12}(?:\.\d{1,9})?)(ms|[smhd])/gy)]
  if (parts.length === 0 || parts.map((part) => part[0]).join("") !== text) {
    throw invalid(path, `${show(text)} is not a length of time such as 90s, 1h30m or 2d.`)
  }
  return Math.round(parts.reduce((sum, part) => sum + Number(part[1]) * unitMillis[part[2]!]!, 0))
}

const rangeOf = (path: string, field: FieldName, text: string): ZScheduleRange<string | number> => {
  if (text.includes("#")) {
    throw invalid(
      path,
      `the server takes "#" in ${show(text)} for the start of a comment. For the second Monday of a month, write `
        + `calendar.withDayOfWeek("Monday").withDayOfMonth(range({ from: 8, to: 14 })).`,
      "AmbiguousCron"
    )
  }
  const parts = /^(?:\*|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(text)
  if (parts === null || /^(\d*L|L?\d*W)$/i.test(text)) {
    throw invalid(
      path,
      `${show(text)} is not *, a value, a range or a step. There is no L, W or ?: write * for ?, and `
        + `ZScheduleSpec.monthly("last", time) for L.`
    )
  }
  const [from, to, by] = parts.slice(1).map((part) => part !== undefined && /^\d+$/.test(part) ? Number(part) : part)
  const last = field === "dayOfWeek" ? 7 : bounds[field].max
  const isOpen = from === undefined || by !== undefined
  return { from, to: to ?? (isOpen ? last : from), by: by === undefined ? undefined : Number(by) }
}

const calendarOf = (path: string, words: ReadonlyArray<string>, comment: string): Calendar => {
  if (words.length < 5 || words.length > 7) {
    throw invalid(path, `${show(words.join(" "))} has ${words.length} fields. Write minute, hour, day, month, weekday.`)
  }
  const texts = words.length === 7 ? words : ["0", ...words, "*"]
  const values = (index: number) => {
    const field = order[index]!
    const fieldPath = `${path}.${field}`
    return expand(fieldPath, field, texts[index]!.split(",").map((text) => rangeOf(fieldPath, field, text)))
  }
  if (words.length === 6 && !/^\d{4}/.test(words[5]!)) {
    throw invalid(
      path,
      `the server reads the sixth field of ${show(words.join(" "))} as the year, where other tools put seconds first. `
        + "For seconds, add a seventh field (*) or pass an Effect Cron. Otherwise drop the sixth.",
      "AmbiguousCron"
    )
  }
  const fields = Object.fromEntries(order.map((field, index) => [field, values(index)]))
  const restricts = (index: number) => !texts[index]!.startsWith("*") && !isAll(order[index]!, values(index))
  if (restricts(3) && restricts(5)) {
    throw invalid(
      `${path}.dayOfWeek`,
      `${show(words.join(" "))} sets a day of the month and a weekday. Unix cron fires on either, the server only on `
        + "both. Pass an Effect Cron for either, or a calendar for both.",
      "AmbiguousCron"
    )
  }
  return toCalendar(path, { ...fields, comment }, "fire")
}

/** Reads a cron string in the server's dialect, and refuses what that dialect would silently misread. */
export const readCronString = (path: string, expression: string): CronMeaning => {
  const commentAt = expression.search(/\s#/)
  const comment = commentAt < 0 ? "" : expression.slice(commentAt + 2).trim()
  const words = (commentAt < 0 ? expression : expression.slice(0, commentAt)).split(/\s+/).filter((word) => word !== "")
  const zone = /^(?:CRON_)?TZ=(.*)$/i.exec(words[0] ?? "")?.[1]
  if (zone !== undefined) words.shift()
  const text = words.join(" ").toLowerCase()
  if (text.startsWith("@every ")) {
    const [every = "", ...offset] = text.slice("@every ".length).split("/")
    const interval = { every: spanMillis(path, every), offset: offset.length && spanMillis(path, offset.join("/")) }
    return { calendars: [], interval, zone }
  }
  if (text.startsWith("@") && !shorthands.has(text)) {
    throw invalid(path, `${show(text)} is not one of ${[...shorthands.keys()].join(", ")} or "@every 1h".`)
  }
  return { calendars: [calendarOf(path, shorthands.get(text)?.split(" ") ?? words, comment)], zone }
}

const zoneOf = (path: string, cron: Cron.Cron): string | undefined => {
  const zone = Option.getOrUndefined(cron.tz)
  if (zone?._tag !== "Offset") return zone?.id
  const hours = zone.offset / 3_600_000
  if (!Number.isInteger(hours)) {
    throw invalid(path, `the server has no zone for this offset. Name one, such as "Asia/Kolkata".`, "UnknownTimeZone")
  }
  // The Etc zones count hours west of Greenwich.
  return hours === 0 ? "UTC" : `Etc/GMT${hours > 0 ? "-" : "+"}${Math.abs(hours)}`
}

/** Turns an Effect `Cron` into calendars. Its "this day of the month or that weekday" takes two. */
export const readEffectCron = (path: string, cron: Cron.Cron): CronMeaning => {
  const values = (field: FieldName, set: ReadonlySet<number>) => set.size === 0 ? allOf(field) : [...set]
  const both: Calendar = {
    second: values("second", cron.seconds),
    minute: values("minute", cron.minutes),
    hour: values("hour", cron.hours),
    dayOfMonth: values("dayOfMonth", cron.days),
    month: values("month", cron.months),
    year: allOf("year"),
    dayOfWeek: values("dayOfWeek", cron.weekdays),
    comment: ""
  }
  // Effect leaves this flag out of its published types.
  const needsBoth = "and" in cron && cron.and === true
  const either = !needsBoth && cron.days.size > 0 && cron.weekdays.size > 0
  const calendars = either
    ? [{ ...both, dayOfWeek: allOf("dayOfWeek") }, { ...both, dayOfMonth: allOf("dayOfMonth") }]
    : [requireDate(path, both)]
  return { calendars, zone: zoneOf(path, cron) }
}
