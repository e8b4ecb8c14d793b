import type { ZScheduleCalendarSpec } from "../../ZScheduleCalendarSpec.ts"
import type { ZScheduleRange } from "../../ZScheduleRange.ts"
import { invalid, onlyKeys, show } from "../check.ts"
import { dayNames, monthNames } from "../names.ts"

/** The fields of a calendar. */
export const fieldNames = ["second", "minute", "hour", "dayOfMonth", "month", "year", "dayOfWeek"] as const

/** One field of a calendar. */
export type FieldName = (typeof fieldNames)[number]

/** A calendar with every field spelt out as its values, in ascending order. */
export type Calendar = Readonly<Record<FieldName, ReadonlyArray<number>>> & { readonly comment: string }

/** The values that the server allows in each field. */
export const bounds: Record<FieldName, { readonly min: number; readonly max: number }> = {
  second: { min: 0, max: 59 },
  minute: { min: 0, max: 59 },
  hour: { min: 0, max: 23 },
  dayOfMonth: { min: 1, max: 31 },
  month: { min: 1, max: 12 },
  year: { min: 2000, max: 2100 },
  dayOfWeek: { min: 0, max: 6 }
}

const maxCommentBytes = 200

/** The integers from `from` to `to` in steps of `by`. */
export const sequence = (from: number, to: number, by = 1): Array<number> =>
  Array.from({ length: Math.floor((to - from) / by) + 1 }, (_, index) => from + index * by)

/** Every value of a field. */
export const allOf = (field: FieldName): Array<number> => sequence(bounds[field].min, bounds[field].max)

/** The last day of each month, spelt out because the server cannot count from the end. */
export const monthEnds = (): ReadonlyArray<ZScheduleCalendarSpec.Fields> => [
  { dayOfMonth: 31 },
  { dayOfMonth: 30, month: ["April", "June", "September", "November"] },
  { dayOfMonth: 29, month: "February" },
  { dayOfMonth: 28, month: "February", year: allOf("year").filter((year) => year % 4 !== 0 || year === 2100) }
]

/** Whether `values` leave out nothing of the field. */
export const isAll = (field: FieldName, values: ReadonlyArray<number>): boolean =>
  values.length === bounds[field].max - bounds[field].min + 1

const numberOf = (path: string, field: FieldName, value: unknown): number => {
  const { max, min } = bounds[field]
  const names: ReadonlyArray<string> = field === "month" ? monthNames : field === "dayOfWeek" ? dayNames : []
  if (typeof value === "string" && value.length >= (field === "month" ? 3 : 2)) {
    const index = names.findIndex((name) => name.toLowerCase().startsWith(value.toLowerCase()))
    if (index >= 0) return index + min
  }
  const highest = field === "dayOfWeek" ? 7 : max
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= highest) return value
  const orName = names.length > 0 ? `, or a name such as "${names[1]}"` : ""
  throw invalid(path, `${show(value)} is not a valid ${field}. Use a whole number from ${min} to ${highest}${orName}.`)
}

const expandRange = (path: string, field: FieldName, range: ZScheduleRange<unknown>): Array<number> => {
  onlyKeys(path, range, ["from", "to", "by"])
  const { max, min } = bounds[field]
  const size = max - min + 1
  const by = range.by ?? 1
  if (!Number.isInteger(by) || by < 1 || by > size) {
    throw invalid(path, `the step ${show(by)} must be a whole number from 1 to ${size}. For longer steps use every().`)
  }
  const from = range.from === undefined ? min : numberOf(path, field, range.from)
  const openEnd = range.by === undefined ? from : Math.max(from, max)
  const to = range.to === undefined ? openEnd : numberOf(path, field, range.to)
  if (to < from && field === "year") throw invalid(path, `the range ends (${to}) before it starts (${from}).`)
  return sequence(from, to < from ? to + size : to, by).map((value) => min + (value - min) % size)
}

/** The values that a user's field stands for. */
export const expand = (path: string, field: FieldName, input: unknown): Array<number> => {
  const values = [input].flat(2).flatMap((item) =>
    item === "*"
      ? allOf(field)
      : expandRange(path, field, typeof item === "object" && item !== null ? item : { from: item ?? null })
  )
  if (values.length === 0) {
    throw invalid(path, "an empty field matches nothing. Give it a value, or leave it out.", "NeverFires")
  }
  return [...new Set(values)].sort((a, b) => a - b)
}

const clockFields = (path: string, input: ZScheduleCalendarSpec.Fields): ZScheduleCalendarSpec.Fields => {
  if (input.time === undefined) return input
  if ((input.hour ?? input.minute ?? input.second) !== undefined) {
    throw invalid(`${path}.time`, "set either time, or hour, minute and second, but not both.")
  }
  const parts = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(input.time)
  if (parts === null) throw invalid(`${path}.time`, `${show(input.time)} is not a 24-hour time such as "09:30".`)
  const second = parts[3] === undefined ? undefined : Number(parts[3])
  return { ...input, hour: Number(parts[1]), minute: Number(parts[2]), second }
}

const hasDate = (calendar: Calendar): boolean =>
  calendar.year.some((year) =>
    calendar.month.some((month) =>
      calendar.dayOfMonth.some((day) => {
        const date = new Date(Date.UTC(year, month - 1, day))
        return date.getUTCDate() === day && calendar.dayOfWeek.includes(date.getUTCDay())
      })
    )
  )

/** Refuses a calendar whose date never comes, naming the field that rules it out. */
export const requireDate = (path: string, calendar: Calendar): Calendar => {
  if (hasDate(calendar)) return calendar
  if (hasDate({ ...calendar, year: allOf("year") })) {
    throw invalid(`${path}.year`, `no date in ${calendar.year.join(", ")} matches the other fields.`, "NeverFires")
  }
  const months = calendar.month.map((month) => monthNames[month - 1]).join(" or ")
  throw invalid(`${path}.dayOfMonth`, `there is no day ${calendar.dayOfMonth.join(" or ")} in ${months}.`, "NeverFires")
}

/** Spells out a user's calendar. A time field that is left out is 0 when it fires, and everything when it skips. */
export const toCalendar = (path: string, given: ZScheduleCalendarSpec.Fields, use: "fire" | "skip"): Calendar => {
  onlyKeys(path, given, [...fieldNames, "time", "comment"])
  const input = clockFields(path, given)
  const comment = input.comment ?? ""
  if (new TextEncoder().encode(comment).length > maxCommentBytes) {
    throw invalid(`${path}.comment`, `the server takes at most ${maxCommentBytes} bytes.`)
  }
  const read = (field: FieldName, unset: 0 | "*") => expand(`${path}.${field}`, field, input[field] ?? unset)
  const unsetTime = use === "fire" ? 0 : "*"
  return requireDate(path, {
    second: read("second", unsetTime),
    minute: read("minute", unsetTime),
    hour: read("hour", unsetTime),
    dayOfMonth: read("dayOfMonth", "*"),
    month: read("month", "*"),
    year: read("year", "*"),
    dayOfWeek: read("dayOfWeek", "*"),
    comment
  })
}

/** An evenly spaced run of values. */
export interface Run {
  readonly from: number
  readonly to: number
  readonly by: number
}

/** Packs ascending values into runs. A run holds one value, or at least three. */
export const toRuns = (values: ReadonlyArray<number>): Array<Run> => {
  const runs: Array<Run> = []
  for (let first = 0; first < values.length;) {
    const from = values[first]!
    const by = (values[first + 1] ?? from) - from
    let last = first
    while (values[last + 1] === values[last]! + by) last++
    if (last - first < 2) last = first
    runs.push({ from, to: values[last]!, by: last === first ? 1 : by })
    first = last + 1
  }
  return runs
}
