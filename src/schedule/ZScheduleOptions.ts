import type { SearchAttributePair } from "@temporalio/common"
import type * as DateTime from "effect/DateTime"
import { asIs, type Chain, makeChain, type OptionalChain } from "../contract/internal/chain.ts"
import type { ZScheduleOverlapPolicy } from "./ZSchedulePolicy.ts"

/** A stretch of time, both ends included, whose runs are to start now. */
export interface ZScheduleBackfill {
  readonly startAt: DateTime.DateTime.Input
  readonly endAt: DateTime.DateTime.Input
  /** Default: `"BUFFER_ALL"`, so every time runs, one after another. */
  readonly overlapPolicy?: ZScheduleOverlapPolicy | undefined
}

/** Starts a chain for a backfill. */
export const ZScheduleBackfill: Chain<ZScheduleBackfill> = /* @__PURE__ */ makeChain<ZScheduleBackfill>({
  startAt: asIs,
  endAt: asIs,
  overlapPolicy: asIs
})

/** What a new schedule does at once, and how it can be found. */
export interface ZScheduleOptions {
  /** Whether a run starts as soon as the schedule is created. Default: false. */
  readonly triggerImmediately?: boolean | undefined
  readonly backfills?: ReadonlyArray<ZScheduleBackfill> | undefined
  /** Plain JSON values, shown with the schedule. They cannot change later. */
  readonly memo?: Readonly<Record<string, unknown>> | undefined
  /** Pairs made by a `ZSearchAttribute`'s `of`. They belong to the schedule, not to its runs. */
  readonly typedSearchAttributes?: ReadonlyArray<SearchAttributePair> | undefined
}

/** Starts a chain of options for a new schedule. */
export const ZScheduleOptions: OptionalChain<ZScheduleOptions> = /* @__PURE__ */ makeChain<ZScheduleOptions>({
  triggerImmediately: asIs,
  backfills: asIs,
  memo: asIs,
  typedSearchAttributes: asIs
})
