import { Cron, DateTime, Effect, Iterable } from "effect"
import { describe, expect, it } from "vitest"
import {
  allMonthDays,
  allMonths,
  allWeekDays,
  calendar,
  every,
  range,
  weekdays,
  weekend,
  ZScheduleSpec
} from "ztemporal"
import { seeded } from "../generate.ts"

const { calendars, cronExpressions, intervals } = ZScheduleSpec

// 1 January 2027 is a Friday.
const times = (spec: ZScheduleSpec.Fields, count: number, after = "2026-12-31T23:59:59Z") =>
  Effect.runSync(ZScheduleSpec.nextTimes(spec, { after, count })).map((time) =>
    DateTime.formatIso(time).replace(/^2027-|(:00)?\.000Z$/g, "").replace("T", " ")
  )

describe("a spec means what it says", () => {
  it.each<[string, ZScheduleSpec.Fields, Array<string>]>([
    ["weekend", calendars(calendar.withDayOfWeek(weekend)), ["01-02 00:00", "01-03 00:00", "01-09 00:00"]],
    ["weekdays", calendars(calendar.withDayOfWeek(weekdays)), ["01-01 00:00", "01-04 00:00"]],
    ["a range from 0", calendars(calendar.withHour(range({ from: 0 }))), ["01-01 00:00", "01-02 00:00"]],
    ["a step with no end", calendars(calendar.withHour(range({ from: 2, by: 12 }))), ["01-01 02:00", "01-01 14:00"]],
    ["hours that wrap", calendars(calendar.withHour(range({ from: 22, to: 2, by: 2 }))), [
      "01-01 00:00",
      "01-01 02:00",
      "01-01 22:00",
      "01-02 00:00"
    ]],
    ["days that wrap", calendars(calendar.withDayOfWeek(range({ from: "Friday", to: "MON" }))), [
      "01-01 00:00",
      "01-02 00:00",
      "01-03 00:00",
      "01-04 00:00",
      "01-08 00:00"
    ]],
    ["a cron range that wraps", cronExpressions("0 0 * * SAT-SUN"), ["01-02 00:00", "01-03 00:00", "01-09 00:00"]],
    ["7 for Sunday", calendars({ dayOfWeek: 7 }), ["01-03 00:00", "01-10 00:00"]],
    [
      "the all-values ranges",
      calendars(calendar.withDayOfMonth(allMonthDays).withMonth(allMonths).withDayOfWeek(allWeekDays)),
      ["01-01 00:00", "01-02 00:00", "01-03 00:00"]
    ],
    ["an offset", intervals(every("1 hour").withOffset("5 minutes")), ["01-01 00:05", "01-01 01:05"]],
    ["a week, from a Thursday", intervals(every("1 week")).withTimeZoneName("Asia/Tokyo"), ["01-07 00:00"]],
    ["a skip of whole days", intervals(every("12 hours")).withSkip(calendar.withDayOfWeek(weekend)), [
      "01-01 00:00",
      "01-01 12:00",
      "01-04 00:00"
    ]],
    ["added skips", calendars(calendar).withSkip({ dayOfMonth: 1 }).addSkip({ dayOfWeek: weekend }), ["01-04 00:00"]],
    ["a skip in the spec's zone", intervals(every("1 hour")).withSkip({ hour: 9 }).withTimeZoneName("asia/tokyo"), [
      "01-01 01:00"
    ]],
    ["mixed kinds", calendars({ hour: 12 }).withIntervals(every("12 hours")).withCronExpressions("30 6 * * *"), [
      "01-01 00:00",
      "01-01 06:30",
      "01-01 12:00",
      "01-02 00:00"
    ]],
    ["weekdays in a zone", ZScheduleSpec.weekdays("09:30", "Europe/Berlin"), ["01-01 08:30", "01-04 08:30"]],
    ["weekly", ZScheduleSpec.weekly(["Monday", "thu"], "7:05:09"), ["01-04 07:05:09", "01-07 07:05:09"]],
    ["the 31st", ZScheduleSpec.monthly(31, "00:00"), ["01-31 00:00", "03-31 00:00"]],
    ["an Effect Cron with an offset", cronExpressions(Cron.parseUnsafe("0 9 * * *", "+02:00")), ["01-01 07:00"]]
  ])("%s", (_, spec, expected) => expect(times(spec, expected.length)).toEqual(expected))

  it("includes its start and its end", () => {
    const spec = intervals(every("1 second")).withEndAt("2027-01-02T00:00:02Z")
    expect(times(spec.withStartAt("2027-01-02T00:00:01Z"), 9)).toEqual(["01-02 00:00:01", "01-02 00:00:02"])
    expect(times(spec.withStartAt("2027-01-02T00:00:01.500Z"), 9)).toEqual(["01-02 00:00:02"])
  })

  it("fires on the last day of every month up to 2100", () => {
    const ends = Effect.runSync(
      ZScheduleSpec.nextTimes(ZScheduleSpec.monthly("last", "00:00"), { after: "2027-01-01", count: 1000 })
    )
    expect(ends.map(DateTime.toEpochMillis)).toEqual(
      Array.from({ length: 74 * 12 }, (_, month) => Date.UTC(2027, month + 1, 0))
    )
  })

  it("keeps the meaning of generated Effect Crons", () => {
    const { pick } = seeded(3)
    for (let index = 0; index < 100; index++) {
      const text = [
        pick("0", "*/20", "59"),
        pick("0", "15,45"),
        pick("*", "9", "8-17/3"),
        pick("*", "13", "*/10", "28-31"),
        pick("*", "FEB", "*/5"),
        pick("*", "FRI", "*/2", "6-7")
      ].join(" ")
      const cron = Cron.parseUnsafe(text, pick("UTC", "Asia/Kolkata"))
      const after = new Date("2027-01-12T23:00:00Z")
      const preview = Effect.runSync(ZScheduleSpec.nextTimes(cronExpressions(cron), { after, count: 30 }))
      expect(preview.map(DateTime.toDateUtc), text).toEqual([...Iterable.take(Cron.sequence(cron, after), 30)])
    }
  })
})

describe("when the clocks change", () => {
  it.each<[string, string, string, Array<string>]>([
    ["America/New_York", "02:30", "2027-03-14T00:00Z", ["03-15 06:30"]],
    ["Europe/Berlin", "02:30", "2027-03-28T00:00Z", ["03-29 00:30"]],
    ["America/New_York", "01:30", "2027-11-07T00:00Z", ["11-07 05:30", "11-07 06:30", "11-08 06:30"]],
    ["Europe/Berlin", "02:30", "2027-10-30T12:00Z", ["10-31 01:30", "11-01 01:30"]],
    ["Europe/Berlin", "01:30", "2027-10-30T12:00Z", ["10-30 23:30", "10-31 00:30", "11-01 00:30"]],
    ["Australia/Sydney", "01:30", "2027-04-03T00:00Z", ["04-03 14:30", "04-03 15:30", "04-04 15:30"]]
  ])(
    "%s, daily at %s, after %s",
    (zone, time, after, expected) =>
      expect(times(ZScheduleSpec.daily(time, zone), expected.length, after)).toEqual(expected)
  )

  // Berlin's first 02:00 is 00:00 UTC, and its second is 01:00. New York's two 01:00 are 05:00 and 06:00.
  it.each<[string, string, string, Array<string>]>([
    ["America/New_York", "*/30", "2027-11-07T04:59Z", ["05:00", "05:30", "06:00", "06:30", "07:00"]],
    ["Europe/Berlin", "0", "2027-10-30T23:59Z", ["00:00", "02:00"]],
    ["Europe/Berlin", "*/20", "2027-10-30T23:59Z", ["00:00", "01:20", "02:40", "03:00"]]
  ])("%s, at minute %s of each hour, after %s", (zone, minutes, after, expected) => {
    const spec = cronExpressions(`${minutes} * * * *`).withTimeZoneName(zone)
    expect(times(spec, expected.length, after).map((time) => time.slice(6))).toEqual(expected)
  })
})

describe("a spec that matches rarely", () => {
  it("finds each 29 February that is a Monday", () =>
    expect(times(calendars({ month: "February", dayOfMonth: 29, dayOfWeek: "Monday" }), 5))
      .toEqual(["2044-02-29 00:00", "2072-02-29 00:00"]))

  it("gets past two thousand million skipped seconds", () =>
    expect(
      times(cronExpressions("* * * * * * *").withSkip({ year: { to: 2098 } }).withTimeZoneName("Europe/Berlin"), 1)
    )
      .toEqual(["2098-12-31 23:00"]))
})

describe("a spec that cannot mean what it says is refused", () => {
  const evenSeconds = { second: range({ by: 2 }) }
  it.each<[string, string, unknown]>([
    ["spec", "NeverFires", {}],
    ["spec", "InvalidValue", undefined],
    ["spec.timeZone", "InvalidValue", { calendars: [{}], timeZone: "Europe/Berlin" }],
    ["calendars", "InvalidValue", { calendars: calendar }],
    ["calendars[0].hours", "InvalidValue", { calendars: [{ hours: 9 }] }],
    ["calendars[0].hour.start", "InvalidValue", { calendars: [{ hour: { start: 9 } }] }],
    ["calendars[1].dayOfMonth", "NeverFires", calendars(calendar, calendar.withMonth("February").withDayOfMonth(30))],
    ["calendars[0].year", "NeverFires", calendars({ month: 2, dayOfMonth: 29, year: 2027 })],
    ["calendars[0].year", "InvalidValue", calendars({ year: { from: 2030, to: 2027 } })],
    ["calendars[0].hour", "NeverFires", calendars(calendar.withHour())],
    ["calendars[0].hour", "InvalidValue", calendars(calendar.withHour(24))],
    ["calendars[0].minute", "InvalidValue", calendars(calendar.withMinutes(1.5))],
    ["calendars[0].minute", "InvalidValue", calendars(calendar.withMinutes(range({ by: 0 })))],
    ["calendars[0].month", "InvalidValue", { calendars: [{ month: "Monday" }] }],
    ["calendars[0].time", "InvalidValue", ZScheduleSpec.daily("9.30")],
    ["calendars[0].time", "InvalidValue", calendars(calendar.withTime("09:30").withHour(10))],
    ["calendars[0].comment", "InvalidValue", calendars(calendar.withComment("é".repeat(101)))],
    ["intervals[0].every", "InvalidValue", intervals(every("500 millis"))],
    ["intervals[0].every", "InvalidValue", intervals(every("1500 millis"))],
    ["intervals[0].every", "InvalidValue", intervals(every(0))],
    ["intervals[0].every", "InvalidValue", intervals(every("Infinity"))],
    ["intervals[0].offset", "InvalidValue", intervals(every("1 hour").withOffset("1 hour"))],
    ["jitter", "InvalidValue", calendars(calendar).withJitter(-1)],
    ["startAt", "InvalidValue", calendars(calendar).withStartAt("2027-02-30")],
    ["startAt", "NeverFires", calendars({ year: 2027 }).withStartAt("2028-01-01")],
    ["endAt", "NeverFires", calendars(calendar).withStartAt("2027-02-01").withEndAt("2027-01-01")],
    ["skip[0].dayOfWeek", "NeverFires", calendars(calendar).withSkip({ dayOfWeek: [] })],
    ["skip", "NeverFires", intervals(every("1 second")).withSkip(calendar)],
    ["skip", "NeverFires", intervals(every("2 seconds")).withSkip(evenSeconds).withTimeZoneName("Europe/Berlin")],
    ["skip", "NeverFires", cronExpressions("*/2 * * * * * *").withSkip(evenSeconds).withTimeZoneName("Europe/Berlin")],
    ["skip", "InvalidValue", intervals(every("1 second")).withSkip({ dayOfMonth: { to: 14 } })],
    ["skip", "InvalidValue", cronExpressions("*/10 * * * * * *").withSkip({ month: { from: "Nov", to: "Mar" } })],
    ["timezone", "UnknownTimeZone", ZScheduleSpec.daily("09:00", "Europe/Berlim")],
    ["timezone", "UnknownTimeZone", ZScheduleSpec.daily("09:00", "+02:00")],
    ["timezone", "UnknownTimeZone", ZScheduleSpec.daily("09:00", "BST")],
    [
      "timezone",
      "NeverFires",
      calendars({ time: "02:30", month: 3, dayOfMonth: 14, year: 2027 }).withTimeZoneName("America/New_York")
    ],
    ["cronExpressions[0].dayOfWeek", "AmbiguousCron", cronExpressions("0 9 * * MON#2")],
    ["cronExpressions[0].dayOfWeek", "AmbiguousCron", cronExpressions("0 0 13 * FRI")],
    ["cronExpressions[0]", "AmbiguousCron", cronExpressions("0 0 12 * * *")],
    ["cronExpressions[0]", "AmbiguousCron", cronExpressions("TZ=Asia/Tokyo @daily").withTimeZoneName("UTC")],
    ["cronExpressions[0]", "AmbiguousCron", cronExpressions("TZ=Asia/Tokyo @daily").withCalendars(calendar)],
    ["cronExpressions[0].minute", "InvalidValue", cronExpressions("*/90 * * * *")],
    ["cronExpressions[0].dayOfMonth", "InvalidValue", cronExpressions("0 0 L * *")],
    ["cronExpressions[0].dayOfWeek", "InvalidValue", cronExpressions("0 0 1 * ?")],
    ["cronExpressions[0].dayOfMonth", "NeverFires", cronExpressions("0 0 30 2 *")],
    ["cronExpressions[0].dayOfMonth", "NeverFires", cronExpressions(Cron.parseUnsafe("0 0 31 4 *"))],
    ["cronExpressions[0].every", "InvalidValue", cronExpressions("@every 500ms")],
    ["cronExpressions[0]", "InvalidValue", cronExpressions("@every 1h30")],
    ["cronExpressions[0]", "InvalidValue", cronExpressions("@reboot")],
    ["cronExpressions[0]", "InvalidValue", cronExpressions("")]
  ])("%s: %s (%#)", (field, reason, spec) => {
    const error = Effect.runSync(Effect.flip(ZScheduleSpec.validate(spec as ZScheduleSpec)))
    expect({ field: error.field, reason: error.reason }).toEqual({ field, reason })
    expect(error.message).toContain(field)
  })

  it("but not one whose skips the server can still step through", () => {
    const spec = intervals(every("1 second")).withSkip({ dayOfMonth: { to: 13 } })
    expect(Effect.runSyncExit(ZScheduleSpec.validate(spec))._tag).toBe("Success")
  })

  it.each([[{ count: 1e9 }, "count"], [{ count: -1 }, "count"], [{ after: "soon" }, "after"]])(
    "and so is the preview %o",
    (options, field) =>
      expect(Effect.runSync(Effect.flip(ZScheduleSpec.nextTimes(calendars(calendar), options))).field).toBe(field)
  )
})

it.each<[string, ZScheduleSpec.Fields]>([
  [
    "Every 15 minutes, except on Saturday and Sunday (Not at weekends), in UTC",
    intervals(every("15 minutes")).withSkip(calendar.withDayOfWeek(weekend).withComment("Not at weekends"))
  ],
  ["At 09:30 on Monday to Friday, in Europe/Berlin time", ZScheduleSpec.weekdays("09:30", "Europe/Berlin")],
  ["At 00:30 every day, in UTC", calendars(calendar.withMinutes(30))],
  ["At 18:00 on the last day of every month, in UTC", ZScheduleSpec.monthly("last", "18:00")],
  ["At 09:00 on the 1st and 22nd of every month, in UTC", ZScheduleSpec.monthly([1, 22], "09:00")],
  ["Every 5 minutes from 22:00 to 02:59 on Friday to Monday, in UTC", cronExpressions("*/5 22-2 * * FRI-MON")],
  ["Every hour from 09:15 to 17:15 in November to February, in UTC", cronExpressions("15 9-17 * NOV-FEB *")],
  ["At minutes 10 and 50 of every hour in 2030, in UTC", cronExpressions("10,50 * * * * 2030")],
  ["Every 10 seconds, in UTC", cronExpressions(Cron.parseUnsafe("*/10 * * * * *"))],
  ["At 00:00 on the 13th of every month if it is a Friday, in UTC", calendars({ dayOfMonth: 13, dayOfWeek: "Fri" })],
  ["Every hour, offset by 5 minutes", intervals(every("1 hour").withOffset("5 minutes"))],
  ["Every 7 days counted from 1970-01-01 00:00 UTC", intervals(every("1 week"))],
  [
    "Every minute, except from 12:00 to 12:59, in UTC, from 2027-01-01 00:00 UTC, each time up to 30 seconds late",
    intervals(every("1 minute")).withSkip({ hour: 12 }).withStartAt("2027-01-01").withJitter("30 seconds")
  ],
  ["Never (calendars[0].dayOfMonth: there is no day 30 in February.)", calendars({ month: 2, dayOfMonth: 30 })]
])("describes: %s", (text, spec) => expect(ZScheduleSpec.describe(spec)).toBe(text))
