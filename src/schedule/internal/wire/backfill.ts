import type { temporal } from "@temporalio/proto"
import type { ZScheduleBackfill } from "../../ZScheduleOptions.ts"
import { matchingTimes, type Spec } from "../calendar/index.ts"
import { instantOf, invalid, onlyKeys } from "../check.ts"
import { encodeOverlap } from "./schedule.ts"
import { toTimestamp } from "./spec.ts"

/** The server drops a time that jitter pushes past the end, so the end moves out, short of the spec's next time. */
const pastJitter = (spec: Spec | undefined, end: number): number => {
  if (spec === undefined || spec.jitter === 0) return end
  const next = matchingTimes(spec, Math.floor(end / 1000)).next().value ?? Infinity
  return Math.min(end + spec.jitter, next * 1000 - 1)
}

/** Checks backfills and converts them. */
export const encodeBackfills = (
  backfills: ReadonlyArray<ZScheduleBackfill>,
  spec: Spec | undefined
): Array<temporal.api.schedule.v1.IBackfillRequest> =>
  backfills.map((backfill, index) => {
    const path = `backfills[${index}]`
    onlyKeys(path, backfill, ["startAt", "endAt", "overlapPolicy"])
    const start = instantOf(`${path}.startAt`, backfill.startAt)
    const end = instantOf(`${path}.endAt`, backfill.endAt)
    if (end < start) throw invalid(`${path}.endAt`, "it comes before startAt.")
    return {
      startTime: toTimestamp(start),
      endTime: toTimestamp(pastJitter(spec, end)),
      overlapPolicy: encodeOverlap(`${path}.overlapPolicy`, backfill.overlapPolicy ?? "BUFFER_ALL")
    }
  })
