import type * as Effect from "effect/Effect"
import type { PayloadError, ServiceError } from "../contract/ClientErrors.ts"
import type { ScheduleFields } from "./internal/scheduleTypes.ts"
import type { InvalidScheduleError, ScheduleConflictError, ScheduleNotFoundError } from "./ScheduleError.ts"
import type { ZScheduleDescription } from "./ZScheduleDescription.ts"
import type { ZScheduleBackfill, ZScheduleOptions } from "./ZScheduleOptions.ts"
import type { ZScheduleOverlapPolicy } from "./ZSchedulePolicy.ts"

/** One schedule. When a change succeeds, the server has dealt with it, so the next `describe` shows it. */
export interface ZScheduleHandle {
  readonly id: string
  /** The schedule as the server has it, with its recent and next runs. */
  readonly describe: Effect.Effect<ZScheduleDescription, ScheduleNotFoundError | PayloadError | ServiceError>
  /**
   * Replaces the schedule with what `change` makes of it. If another writer gets in between, `change` runs again on
   * the new description. Search attributes, if given, replace all that the schedule has.
   */
  readonly update: <E = never, R = never>(
    change: (description: ZScheduleDescription) => ScheduleFields | Effect.Effect<ScheduleFields, E, R>,
    options?: Pick<ZScheduleOptions, "typedSearchAttributes">
  ) => Effect.Effect<
    void,
    E | InvalidScheduleError | ScheduleNotFoundError | ScheduleConflictError | PayloadError | ServiceError,
    R
  >
  /** Stops it from firing. Open runs go on, and triggers and backfills still work. */
  readonly pause: (note?: string) => Effect.Effect<void, ScheduleNotFoundError | ScheduleConflictError | ServiceError>
  /** Lets it fire again. The times that it was paused for are not made up. */
  readonly unpause: (note?: string) => Effect.Effect<void, ScheduleNotFoundError | ScheduleConflictError | ServiceError>
  /** Starts a run now. Default overlap: `"ALLOW_ALL"`, so it starts even if another run is open. */
  readonly trigger: (overlap?: ZScheduleOverlapPolicy) => Effect.Effect<void, ScheduleNotFoundError | ServiceError>
  /** Starts a run for each time of the spec within some stretches of time. Does not wait for the runs. */
  readonly backfill: (
    backfills: ZScheduleBackfill | ReadonlyArray<ZScheduleBackfill>
  ) => Effect.Effect<void, InvalidScheduleError | ScheduleNotFoundError | ServiceError>
  /** Removes the schedule. Open runs go on. */
  readonly delete: Effect.Effect<void, ScheduleNotFoundError | ServiceError>
}
