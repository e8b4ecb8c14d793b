import * as Clock from "effect/Clock"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Iterable from "effect/Iterable"
import { InvalidScheduleError } from "../../ScheduleError.ts"
import { checked, instantOf, invalid, show } from "../check.ts"
import type { PreviewOptions, SpecFields } from "../specTypes.ts"
import { compile } from "./compile.ts"
import { toEnglish } from "./english.ts"
import { matchingTimes } from "./times.ts"

const maxCount = 100_000

/** See `ZScheduleSpec.nextTimes`. */
export const nextTimes = (
  spec: SpecFields,
  { after, count = 10 }: PreviewOptions = {}
): Effect.Effect<Array<DateTime.Utc>, InvalidScheduleError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    checked(() => {
      if (!Number.isInteger(count) || count < 0 || count > maxCount) {
        throw invalid("count", `${show(count)} is not a whole number from 0 to ${maxCount}.`)
      }
      const times = matchingTimes(compile(spec), Math.floor(instantOf("after", after ?? now) / 1000))
      return Array.from(Iterable.take(times, count), (seconds) => DateTime.makeUnsafe(seconds * 1000))
    }))

/** See `ZScheduleSpec.describe`. */
export const describe = (spec: SpecFields): string => {
  try {
    return toEnglish(compile(spec))
  } catch (error) {
    if (!(error instanceof InvalidScheduleError)) throw error
    return `${error.reason === "NeverFires" ? "Never" : "Invalid"} (${error.message})`
  }
}
