import { dayNames, monthNames } from "../names.ts"
import { bounds, type Calendar, type FieldName, isAll, monthEnds, toCalendar, toRuns } from "./fields.ts"
import type { Interval, Spec } from "./times.ts"
import { DAY, HOUR } from "./zone.ts"

const list = (items: ReadonlyArray<string>): string =>
  items.length < 2 ? items.join("") : `${items.slice(0, -1).join(", ")} and ${items.at(-1)}`

const pad = (value: number): string => String(value).padStart(2, "0")

const clock = (hour: number, minute: number, second = 0): string =>
  `${pad(hour)}:${pad(minute)}${second === 0 ? "" : `:${pad(second)}`}`

const ordinal = (value: number): string =>
  `${value}${(value % 100 < 11 || value % 100 > 13) && ["th", "st", "nd", "rd"][value % 10] || "th"}`

const span = (seconds: number): string => {
  const counts = [
    [Math.floor(seconds / DAY), "day"],
    [Math.floor(seconds % DAY / HOUR), "hour"],
    [Math.floor(seconds % HOUR / 60), "minute"],
    [Math.round(seconds % 60 * 1000) / 1000, "second"]
  ] as const
  return counts.filter(([count]) => count > 0).map(([count, unit]) => `${count} ${unit}${count === 1 ? "" : "s"}`)
    .join(" ")
}

const everySpan = (seconds: number): string => `every ${span(seconds).replace(/^1 (\w+)$/, "$1")}`

const instant = (seconds: number): string =>
  `${new Date(seconds * 1000).toISOString().replace("T", " ").replace(/(:00)?\.000Z$/, "")} UTC`

/** Stretches of neighbouring values. One that crosses the end of the field, as Friday to Monday does, stays whole. */
const stretches = (field: FieldName, values: ReadonlyArray<number>): Array<Array<number>> => {
  const groups: Array<Array<number>> = []
  for (const value of values) {
    if (groups.at(-1)?.at(-1) === value - 1) groups.at(-1)!.push(value)
    else groups.push([value])
  }
  const wraps = values[0] === bounds[field].min && values.at(-1) === bounds[field].max && groups.length > 1
  if (wraps && (field === "dayOfWeek" || field === "hour" || field === "month")) groups.at(-1)!.push(...groups.shift()!)
  return groups
}

const named = (field: FieldName, values: ReadonlyArray<number>, name: (value: number) => string = String): string =>
  list(
    stretches(field, values).flatMap((group) =>
      group.length > 2 ? [`${name(group[0]!)} to ${name(group.at(-1)!)}`] : group.map((value) => name(value))
    )
  )

/** Like `named`, but a long, evenly spaced series is cut short. */
const series = (field: FieldName, values: ReadonlyArray<number>, name: (value: number) => string = String): string => {
  const [run, ...others] = toRuns(values)
  return run !== undefined && others.length === 0 && run.by > 1 && values.length > 6
    ? `${values.slice(0, 3).map((value) => name(value)).join(", ")} and so on to ${name(run.to)}`
    : named(field, values, name)
}

/** The step of values that start at zero and divide their field evenly. */
const evenStep = (field: FieldName, values: ReadonlyArray<number>): number | undefined => {
  const step = (bounds[field].max + 1) / values.length
  return values.length > 1 && values.every((value, index) => value === index * step) ? step : undefined
}

const numbered = (field: "second" | "minute", values: ReadonlyArray<number>): string =>
  `${field}${values.length > 1 ? "s" : ""} ${series(field, values)}`

const hoursOf = ({ hour }: Calendar): string => {
  if (isAll("hour", hour)) return ""
  const groups = stretches("hour", hour)
  return groups.length > 3
    ? `in hours ${series("hour", hour)}`
    : list(groups.map((group) => `from ${clock(group[0]!, 0)} to ${clock(group.at(-1)!, 59)}`))
}

const timesOf = ({ hour, minute, second }: Calendar): string | undefined =>
  hour.length * minute.length * second.length > 6
    ? undefined
    : `at ${list(hour.flatMap((h) => minute.flatMap((m) => second.map((s) => clock(h, m, s)))))}`

const recurrenceOf = (calendar: Calendar): string => {
  const { hour, minute, second } = calendar
  const onTheMinute = second.length === 1 && second[0] === 0
  const secondStep = evenStep("second", second)
  const minuteStep = evenStep("minute", minute)
  if (minute.length === 1 && second.length === 1 && !isAll("hour", hour)) {
    const time = (value: number) => clock(value, minute[0]!, second[0])
    const groups = stretches("hour", hour)
    return groups.length === 1
      ? `every hour from ${time(groups[0]![0]!)} to ${time(groups[0]!.at(-1)!)}`
      : `at ${groups.length === hour.length ? series("hour", hour, time) : list(hour.map(time))}`
  }
  const minutes = `${numbered("minute", minute)}${isAll("hour", hour) ? " of every hour" : ""}`
  const withinHour = onTheMinute
    ? minuteStep ? everySpan(minuteStep * 60) : `at ${minutes}`
    : minuteStep === 1
    ? secondStep ? everySpan(secondStep) : `at ${numbered("second", second)} of every minute`
    : `${secondStep ? `${everySpan(secondStep)} during` : `at ${numbered("second", second)} of`} ${minutes}`
  return `${withinHour} ${hoursOf(calendar)}`.trim()
}

const datesOf = ({ dayOfMonth, dayOfWeek, month, year }: Calendar): string => {
  const months = isAll("month", month) ? "" : named("month", month, (value) => monthNames[value - 1]!)
  const weekdays = isAll("dayOfWeek", dayOfWeek) ? "" : named("dayOfWeek", dayOfWeek, (value) => dayNames[value]!)
  const parts = isAll("dayOfMonth", dayOfMonth)
    ? [weekdays && `on ${weekdays}`, months && `in ${months}`]
    : [
      `on the ${series("dayOfMonth", dayOfMonth, ordinal)} of ${months || "every month"}`,
      weekdays && `if it is a ${weekdays.replace(" and ", " or ")}`
    ]
  return [...parts, isAll("year", year) ? "" : `in ${series("year", year)}`].filter((part) => part !== "").join(" ")
}

const sentence = (calendar: Calendar, ...parts: ReadonlyArray<string>): string =>
  [...parts, calendar.comment && `(${calendar.comment})`].filter((part) => part !== "").join(" ")

const firing = (calendar: Calendar): string => {
  const times = timesOf(calendar)
  return sentence(calendar, times ?? recurrenceOf(calendar), datesOf(calendar) || (times ? "every day" : ""))
}

/** `ZScheduleSpec.monthly("last", ...)` takes four calendars, which read better as one phrase. */
const allFiring = (calendars: ReadonlyArray<Calendar>): Array<string> => {
  const [first] = calendars
  const time = first && (timesOf(first) ?? recurrenceOf(first))
  const ends = monthEnds().map((end) => `${time} ${datesOf(toCalendar("", end, "fire"))}`)
  const phrases = calendars.map(firing)
  return ends.every((end, index) => phrases[index] === end)
    ? [`${time} on the last day of every month`, ...phrases.slice(ends.length)]
    : phrases
}

const skipping = (calendar: Calendar): string => {
  const wholeMinutes = isAll("second", calendar.second) ? { ...calendar, second: [0] } : calendar
  const wholeHours = wholeMinutes !== calendar && isAll("minute", calendar.minute)
  const times = wholeHours ? hoursOf(calendar) : timesOf(wholeMinutes) ?? recurrenceOf(calendar)
  return sentence(calendar, times, datesOf(calendar))
}

const repeating = ({ every, offset }: Interval): string => {
  if (every === DAY) return `every day at ${instant(offset).slice("1970-01-01 ".length)}`
  if (DAY % every !== 0) return `${everySpan(every)} counted from ${instant(offset)}`
  return `${everySpan(every)}${offset > 0 ? `, offset by ${span(offset)}` : ""}`
}

/** One English sentence that says when a spec fires. */
export const toEnglish = (spec: Spec): string => {
  const zone = spec.zone?.includes("/") ? `${spec.zone} time` : spec.zone ?? "UTC"
  const text = [
    [...allFiring(spec.calendars), ...spec.intervals.map(repeating)].join(", and "),
    spec.skip.length > 0 ? `except ${spec.skip.map(skipping).join(", and ")}` : "",
    spec.calendars.length + spec.skip.length > 0 ? `in ${zone}` : "",
    spec.startAt === undefined ? "" : `from ${instant(spec.startAt)}`,
    spec.endAt === undefined ? "" : `until ${instant(spec.endAt)}`,
    spec.jitter > 0 ? `each time up to ${span(spec.jitter / 1000)} late` : ""
  ].filter((part) => part !== "").join(", ")
  return text.charAt(0).toUpperCase() + text.slice(1)
}
