/** Which of a channel's videos earlier pulls have seen, and so which a pull still has to read. */
import { DateTime, Duration } from "effect"
import type { Pull } from "../domain.ts"
import type { Ledger } from "./ledger.ts"

// YouTube lists some uploads late, so each pull looks this far back into what the last one covered.
const overlap = Duration.toMillis("7 days")

const lookBackOf = (pull: Pull): number => Math.min(Duration.toMillis(pull.lookBack ?? 0), Number.MAX_SAFE_INTEGER)

/** The day of a data file's partition, if it is in one. */
export const pulledDateOf = (key: string): string | undefined => /^pulledDate=(\d{4}-\d\d-\d\d)\//.exec(key)?.[1]

/** From when the lake is meant to hold the channel. A ledger that does not say dates from its first file. */
const beginning = ({ began, covered, files }: Ledger): number =>
  Math.min(began ?? (Date.parse(pulledDateOf(files[0]?.key ?? "") ?? "") || Infinity), covered?.from ?? Infinity)

/** Where a pull's window starts: at `minDate`, or earlier if it catches up on what lies between earlier pulls. */
export const windowStart = (ledger: Ledger, pull: Pull): DateTime.Utc =>
  pull.catchUp ? DateTime.makeUnsafe(Math.min(DateTime.toEpochMillis(pull.minDate), beginning(ledger))) : pull.minDate

/** From when on videos of the window can be missing. A pull that looked back less far does not count. */
export const missingSince = ({ covered }: Ledger, pull: Pull): DateTime.Utc =>
  covered === undefined || DateTime.toEpochMillis(pull.minDate) < covered.from ||
    lookBackOf(pull) > (covered.lookBack ?? 0)
    ? pull.minDate
    : DateTime.max(pull.minDate, DateTime.makeUnsafe(covered.to - overlap))

const extend = (covered: Ledger["covered"], pull: Pull): Ledger["covered"] => {
  const [from, to] = [DateTime.toEpochMillis(pull.minDate), DateTime.toEpochMillis(pull.startedAt)]
  const lookBack = lookBackOf(pull)
  if (from > to) return covered
  if (covered === undefined || from > covered.to || lookBack > (covered.lookBack ?? 0)) return { from, to, lookBack }
  if (to < covered.from || (covered.from <= from && to <= covered.to)) return covered
  return { from: Math.min(from, covered.from), to: Math.max(to, covered.to), lookBack }
}

/** The ledger after a pull, or nothing if that changes nothing. A pull that catches up leaves its start to the next. */
export const afterPull = (ledger: Ledger, pull: Pull, complete: boolean): Ledger | undefined => {
  if (!complete && !pull.catchUp) return undefined
  const began = Math.min(beginning(ledger), DateTime.toEpochMillis(pull.minDate))
  const covered = complete ? extend(ledger.covered, pull) : ledger.covered
  return began === ledger.began && covered === ledger.covered ? undefined : { ...ledger, began, covered }
}

/** The ledger after rows were deleted: no window is whole, and only a pull that asks for old ones brings them back. */
export const afterLoss = (ledger: Ledger): Ledger => ({
  files: ledger.files,
  began: ledger.covered ? Math.max(beginning(ledger), ledger.covered.to - overlap) : ledger.began
})
