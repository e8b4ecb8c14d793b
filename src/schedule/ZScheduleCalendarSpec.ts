import { builder } from "./internal/builder.ts"
import type { DayName, MonthName, ZScheduleRange } from "./ZScheduleRange.ts"

/** The parts of a calendar. */
export declare namespace ZScheduleCalendarSpec {
  /** One value, a range, or `"*"` for all. */
  type Value<Name = never> = number | Name | ZScheduleRange<number | Name> | "*"

  /** One or more values, of which any may match. */
  type Field<Name = never> = Value<Name> | ReadonlyArray<Value<Name>>

  /**
   * A calendar as plain data. A time matches when all fields do. A date field that is left out matches everything.
   * A time field that is left out is 0, except in a skip, where it too matches everything.
   */
  interface Fields {
    /** A 24-hour time, `"09:30"` or `"09:30:15"`, in place of `hour`, `minute` and `second`. */
    readonly time?: string | undefined
    readonly second?: Field | undefined
    readonly minute?: Field | undefined
    readonly hour?: Field | undefined
    readonly dayOfMonth?: Field | undefined
    /** 1 to 12, or names. */
    readonly month?: Field<MonthName> | undefined
    /** 2000 to 2100. */
    readonly year?: Field | undefined
    /** Names, or numbers with 0 or 7 for Sunday. */
    readonly dayOfWeek?: Field<DayName> | undefined
    readonly comment?: string | undefined
  }
}

type Setter<Name = never> = (...values: Array<ZScheduleCalendarSpec.Field<Name>>) => ZScheduleCalendarSpec

/** Times given by the clock and the calendar. Each setter replaces its field. */
export interface ZScheduleCalendarSpec extends ZScheduleCalendarSpec.Fields {
  readonly withTime: (time: string) => ZScheduleCalendarSpec
  readonly withSeconds: Setter
  readonly withMinutes: Setter
  readonly withHour: Setter
  readonly withDayOfMonth: Setter
  readonly withMonth: Setter<MonthName>
  readonly withYear: Setter
  readonly withDayOfWeek: Setter<DayName>
  readonly withComment: (comment: string) => ZScheduleCalendarSpec
}

/** The calendar with nothing set: midnight of every day, or, in a skip, all the time. */
export const calendar: ZScheduleCalendarSpec = /* @__PURE__ */ builder<
  ZScheduleCalendarSpec,
  ZScheduleCalendarSpec.Fields
>({
  withTime: (time) => ({ time }),
  withSeconds: (...values) => ({ second: values.flat() }),
  withMinutes: (...values) => ({ minute: values.flat() }),
  withHour: (...values) => ({ hour: values.flat() }),
  withDayOfMonth: (...values) => ({ dayOfMonth: values.flat() }),
  withMonth: (...values) => ({ month: values.flat() }),
  withYear: (...values) => ({ year: values.flat() }),
  withDayOfWeek: (...values) => ({ dayOfWeek: values.flat() }),
  withComment: (comment) => ({ comment })
})({})
