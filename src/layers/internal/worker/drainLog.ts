import type { Context as SdkContext } from "@temporalio/activity"
import type { ActivityInterceptorsFactory, Worker } from "@temporalio/worker"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"

/** Logs the start of a worker's drain, and each activity that the drain interrupts. */
export const drainLog = (runFork: (effect: Effect.Effect<void>) => unknown): {
  readonly interceptor: ActivityInterceptorsFactory
  /** `stopped` says that the program did not come to its end by itself. */
  readonly begin: (worker: Worker, stopped: boolean) => void
} => {
  const running = new Set<SdkContext>()
  let draining = false

  const watch = (attempt: SdkContext): void =>
    attempt.cancellationSignal.addEventListener("abort", () => {
      if (!running.has(attempt) || attempt.cancellationSignal.reason?.message !== "WORKER_SHUTDOWN") return
      const { activityId, activityType, taskQueue, workflowExecution } = attempt.info
      runFork(Effect.annotateLogs(
        Effect.logWarning(
          `The drain interrupted the activity "${activityType}", which outlasted the worker's shutdownGraceTime`
        ),
        { ...workflowExecution, activityType, activityId, attempt: attempt.info.attempt, taskQueue }
      ))
    })

  return {
    interceptor: (attempt) => ({
      inbound: {
        execute: async (input, next) => {
          running.add(attempt)
          if (draining) watch(attempt)
          try {
            return await next(input)
          } finally {
            running.delete(attempt)
          }
        }
      }
    }),
    begin: ({ options: { shutdownGraceTimeMs, taskQueue } }, stopped) => {
      draining = true
      running.forEach(watch)
      const time = Duration.format(Duration.millis(shutdownGraceTimeMs))
      const work = running.size === 0
        ? "no activity is running"
        : `${running.size} running ${running.size === 1 ? "activity has" : "activities have"} ${time} to finish`
      // With no grace time, as in a test, or when a program has done all its work, there is no drain to speak of.
      const level = shutdownGraceTimeMs > 0 && (stopped || running.size > 0) ? "Info" : "Debug"
      runFork(
        Effect.logWithLevel(level)(`The worker for "${taskQueue}" is draining: it takes no new work, and ${work}`)
      )
    }
  }
}
