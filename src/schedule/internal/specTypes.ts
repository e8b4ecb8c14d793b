import type * as Cron from "effect/Cron"
import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import type { ZScheduleCalendarSpec } from "../ZScheduleCalendarSpec.ts"
import type { ZScheduleIntervalSpec } from "../ZScheduleIntervalSpec.ts"

/** The parts of a `ZScheduleSpec`. */
export interface SpecFields {
  readonly calendars?: ReadonlyArray<ZScheduleCalendarSpec.Fields> | undefined
  readonly intervals?: ReadonlyArray<ZScheduleIntervalSpec> | undefined
  readonly cronExpressions?: ReadonlyArray<string | Cron.Cron> | undefined
  readonly skip?: ReadonlyArray<ZScheduleCalendarSpec.Fields> | undefined
  /** The first instant at which it may fire. Text without an offset is UTC. */
  readonly startAt?: DateTime.DateTime.Input | undefined
  /** The last instant at which it may fire. Text without an offset is UTC. */
  readonly endAt?: DateTime.DateTime.Input | undefined
  /** Each run starts up to this much late, but always before the next time. */
  readonly jitter?: Duration.Input | undefined
  /** The IANA zone of calendars, cron expressions and skips. Default: UTC. */
  readonly timezone?: string | undefined
}

/** Which times to preview. */
export interface PreviewOptions {
  /** Only later times count. Default: now. */
  readonly after?: DateTime.DateTime.Input | undefined
  /** At most 100,000. Default: 10. */
  readonly count?: number | undefined
}
