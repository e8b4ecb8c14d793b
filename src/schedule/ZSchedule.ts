import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type { ZWorkflowServiceStubs } from "../client/internal/serviceStubs.ts"
import type { PayloadError, ServiceError } from "../contract/ClientErrors.ts"
import type { Chain } from "../contract/internal/chain.ts"
import { declare } from "./internal/client/index.ts"
import { scheduleChain } from "./internal/scheduleChain.ts"
import type { ScheduleFields } from "./internal/scheduleTypes.ts"
import type { InvalidScheduleError, ScheduleConflictError } from "./ScheduleError.ts"
import type { ZScheduleOptions } from "./ZScheduleOptions.ts"

const TypeId = "~ztemporal/ZSchedule/Declared"

/** What to do and when: at least an action and a spec. */
export interface ZSchedule extends ScheduleFields {}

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

/** Makes schedules: `ZSchedule.withAction(action).withSpec(spec)`. */
export const ZSchedule: ZSchedule.Companion = {
  withAction: (action) => scheduleChain.withAction(action),
  withSpec: (spec) => scheduleChain.withSpec(spec),
  toLayer: (scheduleId, schedule, options = {}) =>
    Object.assign(
      Layer.effectDiscard(declare(scheduleId, schedule, options)),
      { [TypeId]: TypeId, scheduleId, schedule } as const
    ),
  isDeclared: (value): value is ZSchedule.Declared => Predicate.hasProperty(value, TypeId)
}
