import { invalid, show } from "../check.ts"

/** Seconds in an hour. */
export const HOUR = 3600

/** Seconds in a day. */
export const DAY = 86_400

/** A time zone. Instants are seconds since the epoch; a wall time is an instant plus the offset that holds then. */
export interface Zone {
  readonly offsetAt: (instant: number) => number
  /** The instant in `(from, to]` at which the offset changes, for a stretch of a few days at most. */
  readonly changeIn: (from: number, to: number) => number | undefined
}

// Intl also takes abbreviations that the IANA database lacks, and guesses: its BST is Bangladesh.
const ianaAbbreviations = ["UTC", "UCT", "GMT", "CET", "EET", "MET", "WET", "EST", "MST", "HST", "PRC", "ROC", "ROK"]

const intlName = (name: string): string | undefined => {
  try {
    return new Intl.DateTimeFormat("en-US", { timeZone: name }).resolvedOptions().timeZone
  } catch {
    return undefined
  }
}

/** The zone's name in the letter case that the server needs. */
export const zoneName = (field: string, name: string): string => {
  const isAbbreviation = /^[a-z]{3}$/i.test(name)
  const isPlausible = isAbbreviation ? ianaAbbreviations.includes(name.toUpperCase()) : /^[a-z]/i.test(name)
  const resolved = isPlausible ? intlName(name) : undefined
  if (resolved === undefined) {
    throw invalid(field, `${show(name)} is not an IANA time zone, such as "Europe/Berlin" or "UTC".`, "UnknownTimeZone")
  }
  if (isAbbreviation) return name.toUpperCase()
  // Intl answers with outdated aliases (Asia/Calcutta), so a name that looks well written is kept.
  const isMiscased = /(^|\/)[a-z]/.test(name) || name === name.toUpperCase()
  return isMiscased || resolved.toLowerCase() === name.toLowerCase() ? resolved : name
}

/** Whether two valid names stand for one zone. */
export const isSameZone = (a: string, b: string): boolean => intlName(a) === intlName(b)

// No zone changes its offset twice within this span, so its two ends tell whether it holds a change.
const BLOCK = 5 * DAY

/** A zone that remembers its lookups, since each one through Intl is slow. */
export const makeZone = (name: string): Zone => {
  if (name === "UTC") return { offsetAt: () => 0, changeIn: () => undefined }
  const format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" })
  const known = new Map<number, number>()
  const lookUp = (instant: number): number => {
    let offset = known.get(instant)
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] = /GMT([+\u2212-])(\d+):(\d+)/.exec(format.format(instant * 1000)) ?? []
      offset = (sign === undefined || sign === "+" ? 1 : -1) * (Number(hours) * HOUR + Number(minutes) * 60)
      known.set(instant, offset)
    }
    return offset
  }
  const changes = new Map<number, number>()
  const changeInBlock = (start: number): number => {
    let after = changes.get(start)
    if (after !== undefined) return after
    after = lookUp(start) === lookUp(start + BLOCK) ? Infinity : start + BLOCK
    for (let before = start; after !== Infinity && after - before > 1;) {
      const middle = Math.floor((before + after) / 2)
      if (lookUp(middle) === lookUp(start)) before = middle
      else after = middle
    }
    changes.set(start, after)
    return after
  }
  const blockOf = (instant: number) => Math.floor(instant / BLOCK) * BLOCK
  return {
    offsetAt: (instant) => {
      const start = blockOf(instant)
      return lookUp(instant < changeInBlock(start) ? start : start + BLOCK)
    },
    changeIn: (from, to) =>
      [changeInBlock(blockOf(from)), changeInBlock(blockOf(to))].find((change) => change > from && change <= to)
  }
}
