import type { Context as SdkContext } from "@temporalio/activity"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"

const byAttempt = new WeakMap<SdkContext, Deferred.Deferred<void>>()

/** Gives an attempt the notice that its worker completes when it begins to shut down. */
export const setShutdownNotice = (sdk: SdkContext, notice: Deferred.Deferred<void>): void =>
  void byAttempt.set(sdk, notice)

/** A plain SDK worker gives no notice, and tells of its shutdown only when it cancels the attempt. */
const cancelledByShutdown = (sdk: SdkContext): boolean => sdk.cancellationDetails?.workerShutdown === true

/** Whether an attempt's worker has begun to shut down. */
export const isShuttingDown = (sdk: SdkContext): boolean => {
  const notice = byAttempt.get(sdk)
  return (notice !== undefined && Deferred.isDoneUnsafe(notice)) || cancelledByShutdown(sdk)
}

/** Waits until an attempt's worker begins to shut down. */
export const awaitShutdown = (sdk: SdkContext): Effect.Effect<void> => {
  const notice = byAttempt.get(sdk)
  if (notice !== undefined) return Deferred.await(notice)
  const cancelled = Effect.promise(() => sdk.cancelled.catch(() => {}))
  return Effect.flatMap(cancelled, () => cancelledByShutdown(sdk) ? Effect.void : Effect.never)
}
