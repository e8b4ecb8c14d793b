import * as Cron from "effect/Cron"
import type * as Duration from "effect/Duration"
import type { ZScheduleIntervalSpec } from "../../ZScheduleIntervalSpec.ts"
import { instantOf, invalid, millisOf, onlyKeys, show } from "../check.ts"
import type { SpecFields } from "../specTypes.ts"
import { type CronMeaning, readCronString, readEffectCron } from "./cron.ts"
import { toCalendar } from "./fields.ts"
import { type Interval, matchingTimes, type Spec } from "./times.ts"
import { isSameZone, zoneName } from "./zone.ts"

const wholeSeconds = (field: string, input: Duration.Input): number => {
  const millis = millisOf(field, input)
  if (millis % 1000 === 0) return millis / 1000
  throw invalid(field, `the server counts in whole seconds, and this is ${millis} ms.`)
}

const toInterval = (path: string, input: ZScheduleIntervalSpec): Interval => {
  onlyKeys(path, input, ["every", "offset"])
  const every = wholeSeconds(`${path}.every`, input.every)
  if (every < 1) throw invalid(`${path}.every`, "an interval must be at least 1 second.")
  const offset = wholeSeconds(`${path}.offset`, input.offset ?? 0)
  if (offset >= every) throw invalid(`${path}.offset`, `${offset} s must be shorter than the interval, ${every} s.`)
  return { every, offset }
}

const readCron = (path: string, cron: string | Cron.Cron): CronMeaning => {
  if (typeof cron === "string") return readCronString(path, cron)
  if (Cron.isCron(cron)) return readEffectCron(path, cron)
  throw invalid(path, `expected a cron string or an Effect Cron, but got ${show(cron)}.`)
}

/** The one zone that the server reads a whole spec in. */
const commonZone = (input: SpecFields, crons: ReadonlyArray<CronMeaning>): string | undefined => {
  const hasPlainCalendar = (input.calendars ?? []).length > 0
    || crons.some((cron) => cron.zone === undefined && cron.calendars.length > 0)
  let zone = input.timezone === undefined ? undefined : zoneName("timezone", input.timezone)
  for (const [index, cron] of crons.entries()) {
    if (cron.zone === undefined) continue
    const field = `cronExpressions[${index}]`
    const own = zoneName(field, cron.zone)
    const others = zone ?? (hasPlainCalendar ? "UTC" : own)
    if (!isSameZone(own, others)) {
      throw invalid(
        field,
        `it is in ${own}, but the rest of the spec is in ${others}. A spec has one zone: set it with withTimeZoneName.`,
        "AmbiguousCron"
      )
    }
    zone ??= own
  }
  return zone
}

const fires = (spec: Spec): boolean => !matchingTimes(spec, 0).next().done

const requireTime = (spec: Spec): Spec => {
  const never = (field: string, problem: string) => invalid(field, problem, "NeverFires")
  if (spec.calendars.length + spec.intervals.length === 0) {
    throw never("spec", "it has no calendar, interval or cron expression, so it would never fire.")
  }
  if (fires(spec)) return spec
  if (spec.skip.length > 0 && fires({ ...spec, skip: [] })) {
    throw never("skip", "it removes every time of the spec. In a skip, a field that is left out matches everything.")
  }
  const unbounded = { ...spec, skip: [], endAt: undefined }
  if (spec.endAt !== undefined && fires(unbounded)) throw never("endAt", "it comes before the spec's first time.")
  if (spec.startAt !== undefined && fires({ ...unbounded, startAt: undefined })) {
    throw never("startAt", "it comes after the spec's last time.")
  }
  if (spec.calendars.length === 0) throw never("intervals", "the first time is after the year 2100.")
  throw never("timezone", `the clocks in ${spec.zone} jump over every time of the spec.`)
}

const listOf = <A>(field: string, list: ReadonlyArray<A> | undefined): ReadonlyArray<A> => {
  if (list === undefined || Array.isArray(list)) return list ?? []
  throw invalid(field, `expected an array, but got ${show(list)}.`)
}

/** Checks a user's spec and spells it out. Throws `InvalidScheduleError`. */
export const compile = (input: SpecFields): Spec => {
  onlyKeys("spec", input, [
    "calendars",
    "intervals",
    "cronExpressions",
    "skip",
    "startAt",
    "endAt",
    "jitter",
    "timezone"
  ])
  const crons = listOf("cronExpressions", input.cronExpressions)
    .map((cron, index) => readCron(`cronExpressions[${index}]`, cron))
  return requireTime({
    calendars: [
      ...listOf("calendars", input.calendars).map((each, index) => toCalendar(`calendars[${index}]`, each, "fire")),
      ...crons.flatMap((cron) => cron.calendars)
    ],
    intervals: [
      ...listOf("intervals", input.intervals).map((each, index) => toInterval(`intervals[${index}]`, each)),
      ...crons.flatMap((cron, index) => cron.interval ? [toInterval(`cronExpressions[${index}]`, cron.interval)] : [])
    ],
    skip: listOf("skip", input.skip).map((each, index) => toCalendar(`skip[${index}]`, each, "skip")),
    // Given a start within a second, the server would fire at the beginning of that second.
    startAt: input.startAt === undefined ? undefined : Math.ceil(instantOf("startAt", input.startAt) / 1000),
    endAt: input.endAt === undefined ? undefined : Math.floor(instantOf("endAt", input.endAt) / 1000),
    jitter: millisOf("jitter", input.jitter ?? 0),
    zone: commonZone(input, crons)
  })
}
