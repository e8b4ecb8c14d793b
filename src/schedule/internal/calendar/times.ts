import { nextNearChange } from "./clockChange.ts"
import { bounds, type Calendar } from "./fields.ts"
import { firstTime, matchesDay, matchesTime, modulo, weekdayOf } from "./wallClock.ts"
import { DAY, HOUR, makeZone } from "./zone.ts"

/** An interval, in seconds. */
export interface Interval {
  readonly every: number
  readonly offset: number
}

/** A spec as the server holds it. Instants are in seconds, and the jitter is in milliseconds. */
export interface Spec {
  readonly calendars: ReadonlyArray<Calendar>
  readonly intervals: ReadonlyArray<Interval>
  readonly skip: ReadonlyArray<Calendar>
  readonly startAt: number | undefined
  readonly endAt: number | undefined
  readonly jitter: number
  readonly zone: string | undefined
}

// The wall times between which the server's calendars work.
const dawn = Date.UTC(bounds.year.min, 0, 1) / 1000
const horizon = Date.UTC(bounds.year.max + 1, 0, 1) / 1000

// How far from a change of the clocks the server's matches can differ from the literal ones.
const MARGIN = 3 * HOUR

const firstTick = ({ every, offset }: Interval, from: number): number => from + modulo(offset - from, every)

/**
 * The instants after `after` at which a spec fires, before jitter. The search goes a day at a time and remembers which
 * kinds of day are skipped whole, so its cost grows with the days passed and not with the matches skipped.
 */
export function* matchingTimes(spec: Spec, after: number): Generator<number, void> {
  const zone = makeZone(spec.zone ?? "UTC")
  const sources = [...spec.calendars, ...spec.intervals]
  const end = Math.min(spec.endAt ?? Infinity, horizon - zone.offsetAt(horizon) - 1)
  const emptyDays = new Set<string>()
  const emptyChanges = new Set<string>()

  /** The first literal match in `[from, to]`, a stretch within one day and one offset. */
  const firstLiteral = (from: number, to: number): number => {
    const offset = zone.offsetAt(from)
    const day = Math.floor((from + offset) / DAY)
    const midnight = day * DAY - offset
    const applies = spec.skip.map((skip) => matchesDay(skip, day))
    const skips = spec.skip.filter((_, index) => applies[index])
    let best = Infinity
    for (const source of sources) {
      const isInterval = "every" in source
      if (!isInterval && !matchesDay(source, day)) continue
      const next = (time: number) =>
        isInterval ? firstTick(source, midnight + time) - midnight : firstTime(source, time)
      const kind = skips.length === 0 ? "" : `${sources.indexOf(source)} ${next(0)} ${applies.join()}`
      if (emptyDays.has(kind)) continue
      const last = Math.min(to, best) - midnight
      let time = next(from - midnight)
      while (time <= last && skips.some((skip) => matchesTime(skip, time))) time = next(time + 1)
      if (time <= last) best = midnight + time
      else if (skips.length > 0 && from === midnight && last === DAY - 1) emptyDays.add(kind)
    }
    return best
  }

  const endOfDay = (instant: number) => instant + DAY - 1 - modulo(instant + zone.offsetAt(instant), DAY)

  const isSkipped = (instant: number): boolean => {
    const wall = instant + zone.offsetAt(instant)
    return spec.skip.some((skip) => matchesTime(skip, modulo(wall, DAY)) && matchesDay(skip, Math.floor(wall / DAY)))
  }

  /** The last instant at which a change of the clocks can still sway the server. */
  const reachOf = (change: number): number => {
    const removesMidnight = modulo(change + zone.offsetAt(change - 1), DAY) === 0
    return change + (removesMidnight ? DAY : MARGIN)
  }

  /** All that decides what happens from `cursor` until a change of the clocks is over. */
  const kindOfChange = (change: number, cursor: number): string => {
    const before = zone.offsetAt(change - 1)
    const day = Math.floor((change + before) / DAY)
    return [
      [change - cursor, before, zone.offsetAt(change), modulo(change, 7 * DAY)],
      spec.intervals.map((interval) => firstTick(interval, change) - change),
      [...spec.calendars, ...spec.skip].map((each) =>
        [day - 1, day, day + 1].map((near) => [matchesDay(each, near), matchesDay(each, near, weekdayOf(near - 1))])
      )
    ].join()
  }

  /** Passes over days that no calendar holds, without the cost of asking the zone about them. */
  const nearNextDate = (instant: number): number => {
    if (spec.intervals.length > 0) return instant
    const mayFire = (day: number) =>
      spec.calendars.some((calendar) => matchesDay(calendar, day) || matchesDay(calendar, day, weekdayOf(day - 1)))
    let day = Math.floor(instant / DAY) - 1
    while ((day - 2) * DAY < end && !mayFire(day)) day++
    return Math.max(instant, (day - 1) * DAY)
  }

  let cursor = Math.max(after, (spec.startAt ?? -Infinity) - 1, dawn - zone.offsetAt(dawn) - 1)
  while ((cursor = nearNextDate(cursor)) < end) {
    const change = spec.calendars.length > 0 ? zone.changeIn(cursor - DAY, cursor + DAY + MARGIN) : undefined
    if (change !== undefined && cursor >= change - MARGIN && cursor < reachOf(change)) {
      const reach = reachOf(change)
      const kind = kindOfChange(change, cursor)
      if (emptyChanges.has(kind)) cursor = reach
      emptyChanges.add(kind)
      while (cursor < reach) {
        const next = Math.min(
          ...spec.calendars.map((calendar) => nextNearChange(calendar, zone, cursor, reach)),
          ...spec.intervals.map((interval) => firstTick(interval, cursor + 1))
        )
        cursor = Math.max(cursor + 1, Math.min(next, reach))
        if (cursor > end) return
        if (cursor !== next || isSkipped(next)) continue
        emptyChanges.delete(kind)
        yield next
      }
    } else {
      const stop = Math.min(
        end,
        endOfDay(cursor + 1),
        (zone.changeIn(cursor + 1, cursor + DAY) ?? Infinity) - 1,
        change !== undefined && cursor < change ? change - MARGIN : Infinity
      )
      const next = firstLiteral(cursor + 1, stop)
      cursor = Math.min(next, stop)
      if (next <= stop) yield next
    }
  }
}
