import type { temporal } from "@temporalio/proto"
import * as Array from "effect/Array"
import * as Effect from "effect/Effect"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { ZScheduleHandle } from "../../ZScheduleHandle.ts"
import { compile } from "../calendar/index.ts"
import { checked } from "../check.ts"
import {
  callExisting,
  decodeDescription,
  decodeSpec,
  encodeBackfills,
  encodeOverlap,
  fetchStored,
  type Server,
  unseal
} from "../wire/index.ts"
import { untilApplied } from "./contention.ts"
import { update } from "./update.ts"

const makeHandle = (server: Server, locks: RcMap.RcMap<string, Semaphore.Semaphore>, id: string): ZScheduleHandle => {
  const stored = fetchStored(server, id)

  // Of the patches that reach the server in one go it keeps only the last, so each waits until the one before is done.
  const patch = (verb: string, patch: temporal.api.schedule.v1.ISchedulePatch) =>
    Effect.scoped(
      Effect.flatMap(
        RcMap.get(locks, id),
        (lock) =>
          callExisting(server, id, verb, (service, request) => service.patchSchedule({ ...request, patch })).pipe(
            Effect.andThen(stored),
            Semaphore.withPermit(lock)
          )
      )
    )

  // The server ignores a pause whose note is empty.
  const setPaused = (verb: "pause" | "unpause") => (note?: string) =>
    untilApplied(
      id,
      Effect.map(
        patch(verb, { [verb]: note || `${verb === "pause" ? "Paused" : "Unpaused"} by ${server.identity}` }),
        ({ schedule }) => (schedule?.state?.paused ?? false) === (verb === "pause")
      )
    )

  return {
    id,
    describe: stored.pipe(
      Effect.tap((stored) => unseal(server, id, stored)),
      Effect.map((stored) => decodeDescription(server, id, stored))
    ),
    update: update(server, id),
    pause: setPaused("pause"),
    unpause: setPaused("unpause"),
    trigger: (overlap = "ALLOW_ALL") =>
      Effect.suspend(() =>
        Effect.asVoid(patch("trigger", { triggerImmediately: { overlapPolicy: encodeOverlap("overlap", overlap) } }))
      ),
    backfill: Effect.fnUntraced(function*(given) {
      const backfills = Array.ensure(given)
      yield* checked(() => encodeBackfills(backfills, undefined))
      const wire = (yield* stored).schedule?.spec
      // A spec from another SDK may be one that this library refuses. It is then backfilled as given.
      const spec = wire?.jitter
        ? yield* Effect.orElseSucceed(checked(() => compile(decodeSpec(wire))), () => undefined)
        : undefined
      yield* patch("backfill", { backfillRequest: encodeBackfills(backfills, spec) })
    }),
    delete: Effect.asVoid(callExisting(server, id, "delete", (service, request) => service.deleteSchedule(request)))
  }
}

/** Makes the handles of one client. */
export const makeHandles = (server: Server): Effect.Effect<(id: string) => ZScheduleHandle, never, Scope.Scope> =>
  Effect.map(
    RcMap.make({ lookup: (_: string) => Semaphore.make(1) }),
    (locks) => (id) => makeHandle(server, locks, id)
  )
