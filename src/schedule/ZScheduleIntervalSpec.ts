import type * as Duration from "effect/Duration"
import { asIs, type Chain, makeChain } from "../contract/internal/chain.ts"

/** The times `epoch + n * every + offset`, whatever the time zone and whenever the schedule was made. */
export interface ZScheduleIntervalSpec {
  /** Whole seconds, at least one. */
  readonly every: Duration.Input
  /** Whole seconds, fewer than `every`. Default: none. */
  readonly offset?: Duration.Input | undefined
}

/** Fires at each multiple of a duration since 1970: `every("1 hour").withOffset("5 minutes")` is five past each hour. */
export const every = (duration: Duration.Input): Chain<ZScheduleIntervalSpec, "every"> =>
  makeChain<ZScheduleIntervalSpec>({ every: asIs, offset: asIs }).withEvery(duration)
