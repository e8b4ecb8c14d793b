import * as Layer from "effect/Layer"
import type { ZWorkflowServiceStubs } from "../../client/internal/serviceStubs.ts"
import type { PayloadError, ServiceError } from "../../contract/ClientErrors.ts"
import type { Chain } from "../../contract/internal/chain.ts"
import type { InvalidScheduleError, ScheduleConflictError } from "../ScheduleError.ts"
import type { ZScheduleAction } from "../ZScheduleAction.ts"
import type { ZScheduleOptions } from "../ZScheduleOptions.ts"
import type { ZSchedulePolicy } from "../ZSchedulePolicy.ts"
import type { ZScheduleSpec } from "../ZScheduleSpec.ts"
import type { ZScheduleState } from "../ZScheduleState.ts"

/** What to do and when: at least an action and a spec. */
export interface ZSchedule {
  readonly action: ZScheduleAction.Fields
  readonly spec: ZScheduleSpec.Fields
  readonly policy?: ZSchedulePolicy | undefined
  readonly state?: ZScheduleState | undefined
}

/** Declared schedules, and the companion's type. */
export declare namespace ZSchedule {
  /** A Layer that keeps a schedule on the server. What it declares can be read without building it. */
  interface Declared extends
    Layer.Layer<
      never,
      InvalidScheduleError | ScheduleConflictError | PayloadError | ServiceError,
      ZWorkflowServiceStubs
    >
  {
    readonly [TypeId]: typeof TypeId
    readonly scheduleId: string
    readonly schedule: ZSchedule
  }

  /** Starts a chain for a schedule, and declares schedules. */
  interface Companion extends Pick<Chain<ZSchedule>, "withAction" | "withSpec"> {
    /**
     * Creates the schedule when the Layer is built, or brings it up to date, keeping an operator's pause and the count
     * of remaining actions. The schedule outlives the Layer. Of `options`, only search attributes apply after creation.
     */
    readonly toLayer: (scheduleId: string, schedule: ZSchedule, options?: ZScheduleOptions) => Declared
    /** Whether a value was made by `toLayer`. */
    readonly isDeclared: (value: unknown) => value is Declared
  }
}

/** Marks a declared schedule. */
export const TypeId = "~ztemporal/ZSchedule/Declared"
