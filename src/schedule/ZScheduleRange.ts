import type { dayNames, monthNames } from "./internal/names.ts"

type Abbreviated<Name> = Name extends `${infer A}${infer B}${infer C}${string}` ? `${A}${B}${C}` : never
type Spellings<Name extends string> = Name | Uppercase<Name> | Lowercase<Name>

/** A day of the week in English, whole or in three letters: `"Monday"`, `"MON"`. */
export type DayName = Spellings<(typeof dayNames)[number] | Abbreviated<(typeof dayNames)[number]>>

/** A month in English, whole or in three letters: `"January"`, `"JAN"`. */
export type MonthName = Spellings<(typeof monthNames)[number] | Abbreviated<(typeof monthNames)[number]>>

/** Some values of one calendar field. Both ends count, and a range that ends before it starts wraps round. */
export interface ZScheduleRange<out A = number> {
  /** Default: the field's first value. */
  readonly from?: A | undefined
  /** Default: the field's last value if there is a step, and otherwise `from`. */
  readonly to?: A | undefined
  /** The step. Default: 1. */
  readonly by?: number | undefined
}

/** A range of numbers, days or months: `range({ from: "Friday", to: "Monday" })`, `range({ by: 15 })`. */
export const range = <const A extends number | DayName | MonthName = number>(
  bounds: ZScheduleRange<A> = {}
): ZScheduleRange<A> => bounds

/** Saturday and Sunday. */
export const weekend: ZScheduleRange<DayName> = { from: "Saturday", to: "Sunday" }

/** Monday to Friday. */
export const weekdays: ZScheduleRange<DayName> = { from: "Monday", to: "Friday" }

/** All seven days of the week. */
export const allWeekDays: ZScheduleRange<DayName> = { from: "Sunday", to: "Saturday" }

/** Every day of the month. */
export const allMonthDays: ZScheduleRange = { from: 1, to: 31 }

/** Every month. */
export const allMonths: ZScheduleRange<MonthName> = { from: "January", to: "December" }
