import type { ZScheduleAction } from "../ZScheduleAction.ts"
import type { ZSchedulePolicy } from "../ZSchedulePolicy.ts"
import type { ZScheduleSpec } from "../ZScheduleSpec.ts"
import type { ZScheduleState } from "../ZScheduleState.ts"

/** The parts of a `ZSchedule`. */
export interface ScheduleFields {
  readonly action: ZScheduleAction.Fields
  readonly spec: ZScheduleSpec.Fields
  readonly policy?: ZSchedulePolicy | undefined
  readonly state?: ZScheduleState | undefined
}
