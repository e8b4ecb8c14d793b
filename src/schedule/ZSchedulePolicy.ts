import type * as Duration from "effect/Duration"
import { asIs, makeChain, type OptionalChain } from "../contract/internal/chain.ts"

/** What happens when it is time for a run, and the one before it is still open. */
export type ZScheduleOverlapPolicy =
  | "SKIP"
  | "BUFFER_ONE"
  | "BUFFER_ALL"
  | "CANCEL_OTHER"
  | "TERMINATE_OTHER"
  | "ALLOW_ALL"

/** How a schedule deals with slow runs, failed runs and outages. */
export interface ZSchedulePolicy {
  /** Default: `"SKIP"`. */
  readonly overlap?: ZScheduleOverlapPolicy | undefined
  /** How late a run may start after an outage of the server. At least 10 seconds. Default: a year. */
  readonly catchupWindow?: Duration.Input | undefined
  /** Whether a run that fails or times out pauses the schedule. Default: false. */
  readonly pauseOnFailure?: boolean | undefined
}

/** Starts a chain of schedule policies. */
export const ZSchedulePolicy: OptionalChain<ZSchedulePolicy> = /* @__PURE__ */ makeChain<ZSchedulePolicy>({
  overlap: asIs,
  catchupWindow: asIs,
  pauseOnFailure: asIs
})
