import { msToTs, optionalDateToTs, optionalTsToDate, optionalTsToMs } from "@temporalio/common/time"
import type { google, temporal } from "@temporalio/proto"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import type { ZScheduleCalendarSpec } from "../../ZScheduleCalendarSpec.ts"
import type { ZScheduleSpec } from "../../ZScheduleSpec.ts"
import { type Calendar, type FieldName, fieldNames, isAll, type Spec, toRuns } from "../calendar/index.ts"

type WireCalendar = temporal.api.schedule.v1.IStructuredCalendarSpec

/** An instant in milliseconds, for the wire. */
export const toTimestamp = (millis: number): google.protobuf.ITimestamp => optionalDateToTs(new Date(millis))!

const goZeroTime = Date.parse("0001-01-01T00:00:00Z")

/** An instant from the wire. The server's newer scheduler sends Go's zero time for "never". */
export const fromTimestamp = (timestamp: google.protobuf.ITimestamp | null | undefined): DateTime.Utc | undefined => {
  const date = optionalTsToDate(timestamp)
  return date && date.getTime() !== goZeroTime ? DateTime.fromDateUnsafe(date) : undefined
}

/** A duration from the wire, where zero stands for unset. */
export const fromDuration = (duration: google.protobuf.IDuration | null | undefined): Duration.Duration | undefined => {
  const millis = optionalTsToMs(duration)
  return millis ? Duration.millis(millis) : undefined
}

const encodeCalendar = (calendar: Calendar): WireCalendar => {
  const ranges = (field: FieldName) =>
    field === "year" && isAll(field, calendar.year)
      ? []
      : toRuns(calendar[field]).map(({ by, from, to }) => ({ start: from, end: to, step: by }))
  return { ...Object.fromEntries(fieldNames.map((field) => [field, ranges(field)])), comment: calendar.comment }
}

/** A checked spec for the wire. Nothing is left to a default or to the server's cron parser. */
export const encodeSpec = (spec: Spec): temporal.api.schedule.v1.IScheduleSpec => ({
  structuredCalendar: spec.calendars.map(encodeCalendar),
  interval: spec.intervals.map(({ every, offset }) => ({
    interval: msToTs(every * 1000),
    phase: offset > 0 ? msToTs(offset * 1000) : null
  })),
  excludeStructuredCalendar: spec.skip.map(encodeCalendar),
  startTime: spec.startAt === undefined ? null : toTimestamp(spec.startAt * 1000),
  endTime: spec.endAt === undefined ? null : toTimestamp(spec.endAt * 1000),
  jitter: spec.jitter > 0 ? msToTs(spec.jitter) : null,
  timezoneName: spec.zone ?? ""
})

const decodeCalendar = (wire: WireCalendar): ZScheduleCalendarSpec.Fields => {
  const ranges = (field: FieldName) =>
    (wire[field] ?? []).map(({ end, start, step }) => {
      const from = start ?? 0
      const to = Math.max(from, end ?? 0)
      const by = step || 1
      return from + by > to ? from : { from, to, by }
    })
  const fields = fieldNames.filter((field) => field !== "year" || ranges(field).length > 0)
  return {
    ...Object.fromEntries(fields.map((field) => [field, ranges(field)])),
    ...(wire.comment ? { comment: wire.comment } : {})
  }
}

// The server ignores the fraction of a second that another SDK may have sent in an interval.
const wholeSeconds = (duration: google.protobuf.IDuration | null | undefined): Duration.Duration =>
  Duration.seconds(Math.floor((optionalTsToMs(duration) ?? 0) / 1000))

/** A spec from the wire. The server has turned its cron expressions into calendars. */
export const decodeSpec = (wire: temporal.api.schedule.v1.IScheduleSpec): ZScheduleSpec.Fields => ({
  calendars: (wire.structuredCalendar ?? []).map(decodeCalendar),
  intervals: (wire.interval ?? []).map(({ interval, phase }) => ({
    every: wholeSeconds(interval),
    offset: wholeSeconds(phase)
  })),
  skip: (wire.excludeStructuredCalendar ?? []).map(decodeCalendar),
  startAt: fromTimestamp(wire.startTime),
  endAt: fromTimestamp(wire.endTime),
  jitter: fromDuration(wire.jitter),
  timezone: wire.timezoneName || undefined
})
