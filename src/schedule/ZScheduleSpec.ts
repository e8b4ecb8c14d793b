import type * as Cron from "effect/Cron"
import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import { builder } from "./internal/builder.ts"
import { compile, describe, monthEnds, nextTimes, requireShortSkips } from "./internal/calendar/index.ts"
import { checked } from "./internal/check.ts"
import type { PreviewOptions, SpecFields } from "./internal/specTypes.ts"
import type { InvalidScheduleError } from "./ScheduleError.ts"
import type { ZScheduleCalendarSpec } from "./ZScheduleCalendarSpec.ts"
import type { ZScheduleIntervalSpec } from "./ZScheduleIntervalSpec.ts"
import { type DayName, weekdays } from "./ZScheduleRange.ts"

/** The parts of a spec. */
export declare namespace ZScheduleSpec {
  /** A spec as plain data. It fires at the times of its calendars, intervals and cron expressions, less its skips. */
  interface Fields extends SpecFields {}

  /** Which times to preview. */
  interface Preview extends PreviewOptions {}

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
    /**
     * The times at which the server would fire, before jitter. Fewer than `count` if the spec runs out.
     *
     * @example
     * ```ts
     * import { Effect } from "effect"
     * import { ZScheduleSpec } from "ztemporal"
     *
     * const spec = ZScheduleSpec.weekdays("09:30", "Europe/Berlin")
     *
     * console.log(Effect.runSync(ZScheduleSpec.nextTimes(spec, { count: 5 })))
     * ```
     */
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

const make = /* @__PURE__ */ builder<ZScheduleSpec, ZScheduleSpec.Fields>({
  withCalendars: (...calendars) => ({ calendars }),
  withIntervals: (...intervals) => ({ intervals }),
  withCronExpressions: (...cronExpressions) => ({ cronExpressions }),
  withSkip: (...skip) => ({ skip }),
  addSkip(...skip) {
    return { skip: [...this.skip ?? [], ...skip] }
  },
  withStartAt: (startAt) => ({ startAt }),
  withEndAt: (endAt) => ({ endAt }),
  withJitter: (jitter) => ({ jitter }),
  withTimeZoneName: (timezone) => ({ timezone })
})

const on = (dates: ReadonlyArray<ZScheduleCalendarSpec.Fields>, time: string, timezone?: string): ZScheduleSpec =>
  make({ calendars: dates.map((date) => ({ ...date, time })), timezone })

/** Makes, checks, previews and describes specs, with no server. */
export const ZScheduleSpec: ZScheduleSpec.Companion = {
  make,
  calendars: (...calendars) => make({ calendars }),
  intervals: (...intervals) => make({ intervals }),
  cronExpressions: (...cronExpressions) => make({ cronExpressions }),
  daily: (time, zone) => on([{}], time, zone),
  weekdays: (time, zone) => on([{ dayOfWeek: weekdays }], time, zone),
  weekly: (dayOfWeek, time, zone) => on([{ dayOfWeek }], time, zone),
  monthly: (dayOfMonth, time, zone) => on(dayOfMonth === "last" ? monthEnds() : [{ dayOfMonth }], time, zone),
  validate: (spec) => checked(() => void requireShortSkips(compile(spec))),
  nextTimes,
  describe
}
