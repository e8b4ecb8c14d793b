import { invalid } from "../check.ts"
import { bounds, isAll } from "./fields.ts"
import type { Spec } from "./times.ts"
import { matchesDay } from "./wallClock.ts"
import { DAY } from "./zone.ts"

/** After this many skipped times in a row the server gives up, and the schedule silently stops. */
const maxSkipped = 14 * DAY

/** Refuses a spec whose skips of whole days would stop the server before a later time. */
export const requireShortSkips = (spec: Spec): Spec => {
  const wholeDays = spec.skip.filter(({ hour, minute, second }) =>
    isAll("hour", hour) && isAll("minute", minute) && isAll("second", second)
  )
  if (wholeDays.length === 0) return spec
  const ticks = Math.max(0, ...spec.intervals.map(({ every }) => DAY / every))
  const timesOn = (day: number) =>
    Math.max(
      ticks,
      ...spec.calendars.map((each) =>
        matchesDay(each, day) ? each.hour.length * each.minute.length * each.second.length : 0
      )
    )
  const first = Math.max(spec.startAt ?? 0, Date.UTC(bounds.year.min, 0, 1) / 1000)
  const last = Math.min(spec.endAt ?? Infinity, Date.UTC(bounds.year.max, 11, 31) / 1000)
  let skipped = 0
  for (let day = Math.ceil(first / DAY); day * DAY <= last; day++) {
    if (wholeDays.some((skip) => matchesDay(skip, day))) skipped += timesOn(day)
    else if (skipped === 0 || timesOn(day) === 0) continue
    else if (skipped < maxSkipped) skipped = 0
    else {
      throw invalid(
        "skip",
        `it removes ${Math.round(skipped)} times in a row, and after ${maxSkipped} the server stops the schedule. `
          + "Leave those days out of a calendar instead."
      )
    }
  }
  return spec
}
