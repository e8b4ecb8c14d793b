import { asIs, makeChain, type OptionalChain } from "../contract/internal/chain.ts"

/** The part of a schedule that operators and the server change. */
export interface ZScheduleState {
  /** Says why the schedule is as it is. Pausing and unpausing replace it. */
  readonly note?: string | undefined
  /** Default: false. */
  readonly paused?: boolean | undefined
  /** How many more times it fires; 0 means no more. Triggers and backfills do not count. Default: no limit. */
  readonly remainingActions?: number | undefined
}

/** Starts a chain of schedule state. */
export const ZScheduleState: OptionalChain<ZScheduleState> = /* @__PURE__ */ makeChain<ZScheduleState>({
  note: asIs,
  paused: asIs,
  remainingActions: asIs
})
