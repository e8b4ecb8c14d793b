import * as Data from "effect/Data"

/** A schedule, or a request about one, cannot mean what it says. `field` is the path of the part to correct. */
export class InvalidScheduleError extends Data.TaggedError("InvalidScheduleError")<{
  readonly reason: "InvalidValue" | "NeverFires" | "UnknownTimeZone" | "AmbiguousCron"
  readonly field: string
  readonly message: string
}> {}

/** The namespace already has a schedule with this id. */
export class ScheduleAlreadyExistsError extends Data.TaggedError("ScheduleAlreadyExistsError")<{
  readonly scheduleId: string
  readonly message: string
}> {}

/** The namespace has no schedule with this id. */
export class ScheduleNotFoundError extends Data.TaggedError("ScheduleNotFoundError")<{
  readonly scheduleId: string
  readonly message: string
}> {}

/** Other writers changed the schedule during every attempt to change it. */
export class ScheduleConflictError extends Data.TaggedError("ScheduleConflictError")<{
  readonly scheduleId: string
  readonly message: string
}> {}
