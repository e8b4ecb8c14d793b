import type { TypedSearchAttributes } from "@temporalio/common"
import type * as DateTime from "effect/DateTime"
import type { Chain } from "../contract/internal/chain.ts"
import type { ScheduleFields } from "./internal/scheduleTypes.ts"
import type { ZScheduleAction } from "./ZScheduleAction.ts"
import type { ZSchedulePolicy } from "./ZSchedulePolicy.ts"
import type { ZScheduleSpec } from "./ZScheduleSpec.ts"
import type { ZScheduleState } from "./ZScheduleState.ts"

/** A workflow that a schedule started. */
export interface ZScheduleActionExecution {
  readonly workflowId: string
  readonly firstExecutionRunId: string
}

/** One time that a schedule fired. */
export interface ZScheduleActionResult {
  /** When it was due, jitter included. */
  readonly scheduledAt: DateTime.Utc
  readonly startedAt: DateTime.Utc
  readonly action: ZScheduleActionExecution
}

/** What a schedule has done and will do. */
export interface ZScheduleInfo {
  readonly numActions: number
  readonly numActionsMissedCatchupWindow: number
  readonly numActionsSkippedOverlap: number
  /** The open runs, except those started under `"ALLOW_ALL"`, which the server does not follow. */
  readonly runningActions: ReadonlyArray<ZScheduleActionExecution>
  /** The last few, oldest first. */
  readonly recentActions: ReadonlyArray<ZScheduleActionResult>
  /** The next few, jitter included. A paused schedule has them too. */
  readonly nextActionTimes: ReadonlyArray<DateTime.Utc>
  readonly createdAt: DateTime.Utc
  readonly lastUpdatedAt: DateTime.Utc | undefined
}

/** A schedule as the server has it. Its parts have their `withX` methods, ready for an update. */
export interface ZScheduleDescription {
  readonly id: string
  readonly schedule: Omit<Chain<ScheduleFields, keyof ScheduleFields>, keyof ScheduleFields> & {
    readonly action: ZScheduleAction
    readonly spec: ZScheduleSpec
    readonly policy: Chain<ZSchedulePolicy, keyof ZSchedulePolicy>
    readonly state: Chain<ZScheduleState, "paused"> & ZScheduleState
  }
  readonly info: ZScheduleInfo
  readonly memo: Readonly<Record<string, unknown>>
  /** Read one with a `ZSearchAttribute`'s `get(description)`. */
  readonly typedSearchAttributes: TypedSearchAttributes
}

/** A schedule as a list shows it. */
export interface ZScheduleListDescription extends Pick<ZScheduleDescription, "memo" | "typedSearchAttributes"> {
  readonly scheduleId: string
  readonly schedule: {
    readonly action: Pick<ZScheduleAction, "workflowType">
    /** The server cuts this copy to ten calendars, ten intervals and ten skips. */
    readonly spec: ZScheduleSpec
    readonly state: { readonly note: string | undefined; readonly paused: boolean }
  }
  readonly info: Pick<ZScheduleInfo, "recentActions" | "nextActionTimes">
}
