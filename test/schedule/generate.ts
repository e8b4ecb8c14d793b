import { Cron } from "effect"

/** A small seeded generator, so that a failing spec can be made again. */
export const seeded = (seed: number) => {
  let state = seed
  const int = (min: number, max: number) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return min + Math.floor(state / 2 ** 32 * (max - min + 1))
  }
  const pick = <A>(...items: Array<A>): A => items[int(0, items.length - 1)]!
  const chance = (percent: number) => int(1, 100) <= percent
  const some = <A>(min: number, max: number, make: () => A) => Array.from({ length: int(min, max) }, make)
  return { int, pick, chance, some }
}

export type Random = ReturnType<typeof seeded>

/** Instants that schedules tend to get wrong, with the zone that makes them hard. */
export const hardMoments: Array<[zone: string, moment: string]> = [
  ["America/New_York", "2027-03-14T07:00:00Z"],
  ["America/New_York", "2027-11-07T06:00:00Z"],
  ["Europe/Berlin", "2027-03-28T01:00:00Z"],
  ["Europe/Berlin", "2027-10-31T01:00:00Z"],
  ["Australia/Sydney", "2027-04-03T16:00:00Z"],
  ["Australia/Sydney", "2027-10-02T16:00:00Z"],
  ["UTC", "2028-02-29T00:00:00Z"],
  ["Asia/Kathmandu", "2027-02-28T18:15:00Z"],
  ["America/New_York", "2027-05-01T04:00:00Z"],
  ["Australia/Sydney", "2027-12-31T13:00:00Z"],
  ["UTC", "2100-02-28T00:00:00Z"],
  ["Europe/London", "2027-10-31T01:00:00Z"],
  ["America/Santiago", "2027-04-04T03:00:00Z"],
  ["America/Santiago", "2027-09-05T04:00:00Z"]
]

const field = (random: Random, min: number, max: number, likely: Array<number>) => {
  const value = () => random.chance(70) ? random.pick(...likely) : random.int(min, max)
  return random.some(1, 2, () =>
    random.pick<() => unknown>(
      value,
      value,
      () => ({ from: value(), to: value() }),
      () => ({ from: value(), to: value(), by: random.int(2, Math.ceil(max / 3)) })
    )())
}

const calendarFields = (random: Random, timePercent: number) => ({
  second: random.chance(15) ? field(random, 0, 59, [0, 30, 59]) : undefined,
  minute: random.chance(timePercent) ? field(random, 0, 59, [0, 30, 59]) : undefined,
  hour: random.chance(85) ? field(random, 0, 23, [0, 1, 2, 3, 23]) : random.pick("*", undefined),
  dayOfMonth: random.chance(20) ? field(random, 1, 31, [1, 28, 29, 30, 31]) : undefined,
  month: random.chance(15) ? field(random, 1, 12, [2, 3, 4, 10, 11]) : undefined,
  year: random.chance(8) ? [2027, { from: 2028, to: 2100, by: 4 }] : undefined,
  dayOfWeek: random.chance(25) ? field(random, 0, 6, [0, 6, 1]) : undefined
})

/** A cron string that both the server and the library take. */
export const cronString = (random: Random): string => {
  const part = (min: number, max: number, names: Array<string> = []) => {
    const low = random.int(min, max)
    const high = random.int(low, max)
    const word = (value: number) => random.chance(50) && names[value - min] || String(value)
    const step = random.int(2, 5)
    return random.pick(
      "*",
      `*/${step}`,
      word(low),
      `${word(low)},${word(high)}`,
      `${word(low)}-${word(high)}`,
      `${low}-${high}/${step}`,
      `${low}/${step}`
    )
  }
  const byWeekday = random.chance(50)
  const five = [
    part(0, 59),
    part(0, 23),
    byWeekday ? "*" : part(1, 28),
    random.chance(70) ? "*" : part(1, 12, ["JAN", "feb", "March", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT"]),
    byWeekday ? part(0, 6, ["SUN", "MON", "tue", "WED", "Thursday", "FRI", "SAT"]) : "*"
  ].join(" ")
  return random.pick(five, five, `${five} 2027-2030`, `${part(0, 59)} ${five} *`, `${five} # a note`)
}

/** A spec of every kind at once, as a plain object. Some of them never fire. */
export const specFields = (random: Random, timezone: string, moment: number) => {
  const kind = random.pick("calendars", "calendars", "calendars", "intervals", "cron", "mixed", "mixed")
  const has = (name: string) => kind === name || (kind === "mixed" && random.chance(70))
  const interval = () => {
    const every = random.pick(97, 900, 1800, 3600, 5400, 25_200, 86_400, 604_800)
    return { every: every * 1000, offset: random.pick(0, random.int(0, every - 1)) * 1000 }
  }
  const cron = () => random.chance(70) ? cronString(random) : Cron.parseUnsafe(`15 30 ${random.int(0, 3)} 1,31 * SUN`)
  return {
    calendars: has("calendars") ? random.some(1, 2, () => calendarFields(random, 70)) : [],
    intervals: has("intervals") ? random.some(1, 2, interval) : [],
    cronExpressions: has("cron") ? [cron()] : [],
    skip: random.chance(45) ? random.some(1, 2, () => calendarFields(random, 30)) : [],
    startAt: random.chance(12) ? moment + random.int(-4, 4) * 1_800_000 : undefined,
    endAt: random.chance(12) ? moment + random.int(-2, 60) * 1_800_000 : undefined,
    timezone
  }
}
