import * as Effect from "effect/Effect"
import type { ZWorkflowServiceStubs } from "../../../client/internal/serviceStubs.ts"
import type { PayloadError, ServiceError } from "../../../contract/ClientErrors.ts"
import type { InvalidScheduleError, ScheduleConflictError } from "../../ScheduleError.ts"
import type { ZScheduleOptions } from "../../ZScheduleOptions.ts"
import type { ZScheduleState } from "../../ZScheduleState.ts"
import type { ScheduleFields } from "../scheduleTypes.ts"
import { makeServer } from "../wire/index.ts"
import { untilApplied } from "./contention.ts"
import { create } from "./create.ts"
import { update } from "./update.ts"

/** A restart must neither lift a pause, nor hide its reason, nor refill the remaining actions. */
const keptState = (declared: ZScheduleState = {}, stored: ZScheduleState): ZScheduleState => ({
  paused: stored.paused,
  note: stored.paused || declared.paused ? stored.note : declared.note ?? stored.note,
  remainingActions: declared.remainingActions === undefined
    ? undefined
    : Math.min(declared.remainingActions, stored.remainingActions ?? Infinity)
})

/** Creates a schedule, or brings it up to date. It starts again if the schedule is deleted in between. */
export const declare = (
  id: string,
  schedule: ScheduleFields,
  options: ZScheduleOptions
): Effect.Effect<
  void,
  InvalidScheduleError | ScheduleConflictError | PayloadError | ServiceError,
  ZWorkflowServiceStubs
> =>
  Effect.flatMap(makeServer({}), (server) =>
    untilApplied(
      id,
      create(server, id, schedule, options).pipe(
        Effect.catchTag("ScheduleAlreadyExistsError", () =>
          update(server, id)(
            (stored) => ({ ...schedule, state: keptState(schedule.state, stored.schedule.state) }),
            options
          )),
        Effect.as(true),
        Effect.catchTag("ScheduleNotFoundError", () => Effect.succeed(false))
      )
    ))
