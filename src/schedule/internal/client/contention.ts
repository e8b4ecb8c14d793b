import * as Effect from "effect/Effect"
import { ScheduleConflictError } from "../../ScheduleError.ts"

const maxAttempts = 40

/** The error for a change that other writers kept from taking effect. */
export const conflict = (scheduleId: string, what: string): ScheduleConflictError =>
  new ScheduleConflictError({
    scheduleId,
    message: `The schedule "${scheduleId}" ${what}. Describe it, and try again when other writers are done`
  })

/** Repeats an attempt until it says that it took effect, with growing random waits that spread rivals out. */
export const untilApplied = <E, R>(
  scheduleId: string,
  attempt: Effect.Effect<boolean, E, R>,
  tried = 1
): Effect.Effect<void, E | ScheduleConflictError, R> =>
  Effect.flatMap(attempt, (isApplied) => {
    if (isApplied) return Effect.void
    if (tried === maxAttempts) return conflict(scheduleId, `was changed by others during each of ${tried} attempts`)
    // Real time: the rivals are on a real server, whatever Clock a test has provided.
    const wait = Effect.callback<void>((resume) => {
      const timer = setTimeout(() => resume(Effect.void), Math.random() * Math.min(20 * 2 ** tried, 1000))
      return Effect.sync(() => clearTimeout(timer))
    })
    return Effect.andThen(wait, untilApplied(scheduleId, attempt, tried + 1))
  })
