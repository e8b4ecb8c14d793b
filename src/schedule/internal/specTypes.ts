import type * as Cron from "effect/Cron"
import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { InvalidScheduleError } from "../ScheduleError.ts"
import type { ZScheduleCalendarSpec } from "../ZScheduleCalendarSpec.ts"
import type { ZScheduleIntervalSpec } from "../ZScheduleIntervalSpec.ts"
import type { DayName } from "../ZScheduleRange.ts"

/** The parts of a spec. */
export declare namespace ZScheduleSpec {
  /** A spec as plain data. It fires at the times of its calendars, intervals and cron expressions, less its skips. */
  interface Fields {
    readonly calendars?: ReadonlyArray<ZScheduleCalendarSpec.Fields> | undefined
    readonly intervals?: ReadonlyArray<ZScheduleIntervalSpec> | undefined
    readonly cronExpressions?: ReadonlyArray<string | Cron.Cron> | undefined
    readonly skip?: ReadonlyArray<ZScheduleCalendarSpec.Fields> | undefined
    /** The first instant at which it may fire. Text without an offset is UTC. */
    readonly startAt?: DateTime.DateTime.Input | undefined
    /** The last instant at which it may fire. Text without an offset is UTC. */
    readonly endAt?: DateTime.DateTime.Input | undefined
    /** Each run starts up to this much late, but always before the next time. */
    readonly jitter?: Duration.Input | undefined
    /** The IANA zone of calendars, cron expressions and skips. Default: UTC. */
    readonly timezone?: string | undefined
  }

  /** Which times to preview. */
  interface Preview {
    /** Only later times count. Default: now. */
    readonly after?: DateTime.DateTime.Input | undefined
    /** At most 100,000. Default: 10. */
    readonly count?: number | undefined
  }

  /** The ways to make and to examine a spec. A `time` is a 24-hour time such as `"09:30"`; a `zone` is an IANA name. */
  interface Companion {
    /** Gives plain data its `withX` methods. */
    readonly make: (fields: Fields) => ZScheduleSpec
    /** At the times of some calendars. */
    readonly calendars: ZScheduleSpec["withCalendars"]
    /** At some intervals. */
    readonly intervals: ZScheduleSpec["withIntervals"]
    /** At the times of cron strings, or of Effect's `Cron`s. */
    readonly cronExpressions: ZScheduleSpec["withCronExpressions"]
    /** Every day. */
    readonly daily: (time: string, zone?: string) => ZScheduleSpec
    /** Monday to Friday. */
    readonly weekdays: (time: string, zone?: string) => ZScheduleSpec
    /** On some days of each week. */
    readonly weekly: (days: ZScheduleCalendarSpec.Field<DayName>, time: string, zone?: string) => ZScheduleSpec
    /** On some days of each month, or on its last day. A month that lacks the day is passed over. */
    readonly monthly: (days: ZScheduleCalendarSpec.Field | "last", time: string, zone?: string) => ZScheduleSpec
    /** The checks that the client makes before it sends a spec. */
    readonly validate: (spec: Fields) => Effect.Effect<void, InvalidScheduleError>
    /** The times at which the server would fire, before jitter. Fewer than `count` if the spec runs out. */
    readonly nextTimes: (spec: Fields, options?: Preview) => Effect.Effect<Array<DateTime.Utc>, InvalidScheduleError>
    /** One English sentence that says when the spec fires, or what is wrong with it. */
    readonly describe: (spec: Fields) => string
  }
}

/** When a schedule fires. Each `withX` replaces its field. Nothing is checked until the spec is used. */
export interface ZScheduleSpec extends ZScheduleSpec.Fields {
  readonly withCalendars: (...calendars: Array<ZScheduleCalendarSpec.Fields>) => ZScheduleSpec
  readonly withIntervals: (...intervals: Array<ZScheduleIntervalSpec>) => ZScheduleSpec
  readonly withCronExpressions: (...expressions: Array<string | Cron.Cron>) => ZScheduleSpec
  readonly withSkip: (...calendars: Array<ZScheduleCalendarSpec.Fields>) => ZScheduleSpec
  /** Like `withSkip`, but keeps the skips that are there. */
  readonly addSkip: (...calendars: Array<ZScheduleCalendarSpec.Fields>) => ZScheduleSpec
  readonly withStartAt: (instant: DateTime.DateTime.Input) => ZScheduleSpec
  readonly withEndAt: (instant: DateTime.DateTime.Input) => ZScheduleSpec
  readonly withJitter: (jitter: Duration.Input) => ZScheduleSpec
  readonly withTimeZoneName: (zone: string) => ZScheduleSpec
}
