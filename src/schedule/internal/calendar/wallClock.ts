import type { Calendar } from "./fields.ts"
import { DAY, HOUR } from "./zone.ts"

/** The remainder that is never negative. */
export const modulo = (value: number, size: number): number => ((value % size) + size) % size

/** The weekday of a day counted from the epoch, with 0 for Sunday. */
export const weekdayOf = (day: number): number => modulo(day + 4, 7)

/** Whether the calendar holds the date of a day counted from the epoch. */
export const matchesDay = (calendar: Calendar, day: number, weekday = weekdayOf(day)): boolean => {
  if (!calendar.dayOfWeek.includes(weekday)) return false
  const date = new Date(day * DAY * 1000)
  return calendar.month.includes(date.getUTCMonth() + 1)
    && calendar.dayOfMonth.includes(date.getUTCDate())
    && calendar.year.includes(date.getUTCFullYear())
}

/** Whether the calendar holds a time of day, given in seconds. */
export const matchesTime = (calendar: Calendar, time: number): boolean =>
  calendar.hour.includes(Math.floor(time / HOUR))
  && calendar.minute.includes(Math.floor(time / 60) % 60)
  && calendar.second.includes(time % 60)

/** The calendar's first time of day that is `from` or later, or Infinity. */
export const firstTime = (calendar: Calendar, from: number): number => {
  for (const hour of calendar.hour) {
    if ((hour + 1) * HOUR <= from) continue
    for (const minute of calendar.minute) {
      const start = hour * HOUR + minute * 60
      if (start + 60 <= from) continue
      const second = calendar.second.find((second) => start + second >= from)
      if (second !== undefined) return start + second
    }
  }
  return Infinity
}
