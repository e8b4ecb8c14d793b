import { builder } from "./internal/builder.ts"
import { compile, describe, monthEnds, nextTimes, requireShortSkips } from "./internal/calendar/index.ts"
import { checked } from "./internal/check.ts"
import type { ZScheduleSpec } from "./internal/specTypes.ts"
import type { ZScheduleCalendarSpec } from "./ZScheduleCalendarSpec.ts"
import { weekdays } from "./ZScheduleRange.ts"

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
const ZScheduleSpec: ZScheduleSpec.Companion = {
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

export { ZScheduleSpec }
