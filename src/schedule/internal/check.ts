import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import { PayloadError } from "../../contract/ClientErrors.ts"
import { InvalidScheduleError } from "../ScheduleError.ts"

/** The error for one field. The pure code of this folder throws it, and `checked` makes it a typed failure. */
export const invalid = (
  field: string,
  problem: string,
  reason: InvalidScheduleError["reason"] = "InvalidValue"
): InvalidScheduleError => new InvalidScheduleError({ reason, field, message: `${field}: ${problem}` })

const catching = <E>(isExpected: (error: unknown) => error is E) => <A>(run: () => A): Effect.Effect<A, E> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(run())
    } catch (error) {
      return isExpected(error) ? Effect.fail(error) : Effect.die(error)
    }
  })

/** Runs code that throws `InvalidScheduleError`. Anything else that it throws stays a defect. */
export const checked: <A>(run: () => A) => Effect.Effect<A, InvalidScheduleError> = /* @__PURE__ */ catching((error) =>
  error instanceof InvalidScheduleError
)

/** Like `checked`, for code that also converts payloads. */
export const checkedWithPayloads: <A>(run: () => A) => Effect.Effect<A, InvalidScheduleError | PayloadError> =
  /* @__PURE__ */ catching(
    (error) => error instanceof InvalidScheduleError || error instanceof PayloadError
  )

/** A user's value as it appears in a message. */
export const show = (value: unknown): string => Formatter.format(value)

/** Refuses a key that is not known, since a misspelt one would silently change when a schedule fires. */
export const onlyKeys = (path: string, value: object, known: ReadonlyArray<string>): void => {
  if (typeof value !== "object" || value === null) throw invalid(path, `expected an object, but got ${show(value)}.`)
  for (const [key, entry] of Object.entries(value)) {
    if (entry !== undefined && typeof entry !== "function" && !known.includes(key)) {
      throw invalid(`${path}.${key}`, `there is no such field. Use one of ${known.join(", ")}.`)
    }
  }
}

/** A finite duration that is not negative, in milliseconds. */
export const millisOf = (field: string, input: Duration.Input): number => {
  const millis = Option.match(Duration.fromInput(input), { onNone: () => NaN, onSome: Duration.toMillis })
  if (Number.isFinite(millis) && millis >= 0 && !Number.isNaN(input)) return millis
  throw invalid(field, `${show(input)} is not a finite duration of zero or more, such as "15 minutes".`)
}

// `Date` reads 30 February as a day in March.
const overflowsMonth = (input: unknown): boolean => {
  const date = typeof input === "string" ? /^\d{4}-\d\d-\d\d/.exec(input)?.[0] : undefined
  return date !== undefined && new Date(date).getUTCDate() !== Number(date.slice(8))
}

/** An instant, in milliseconds since the epoch. */
export const instantOf = (field: string, input: DateTime.DateTime.Input): number => {
  const instant = DateTime.make(input)
  if (Option.isSome(instant) && !overflowsMonth(input)) return DateTime.toEpochMillis(instant.value)
  throw invalid(field, `${show(input)} is not a time, such as "2030-01-31T09:00:00Z".`)
}
