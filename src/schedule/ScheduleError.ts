import * as Schema from "effect/Schema"

/** A schedule, or a request about one, cannot mean what it says. `field` is the path of the part to correct. */
export class InvalidScheduleError extends Schema.TaggedError<InvalidScheduleError>()("InvalidScheduleError", {
  reason: Schema.Literals(["InvalidValue", "NeverFires", "UnknownTimeZone", "AmbiguousCron"]),
  field: Schema.String,
  message: Schema.String
}) {}

/** The namespace already has a schedule with this id. */
export class ScheduleAlreadyExistsError
  extends Schema.TaggedError<ScheduleAlreadyExistsError>()("ScheduleAlreadyExistsError", {
    scheduleId: Schema.String,
    message: Schema.String
  })
{}

/** The namespace has no schedule with this id. */
export class ScheduleNotFoundError extends Schema.TaggedError<ScheduleNotFoundError>()("ScheduleNotFoundError", {
  scheduleId: Schema.String,
  message: Schema.String
}) {}

/** Other writers changed the schedule during every attempt to change it. */
export class ScheduleConflictError extends Schema.TaggedError<ScheduleConflictError>()("ScheduleConflictError", {
  scheduleId: Schema.String,
  message: Schema.String
}) {}
