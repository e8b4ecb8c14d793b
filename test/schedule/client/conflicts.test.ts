import { Effect } from "effect"
import { expect, it, onTestFinished, vi } from "vitest"
import { untilApplied } from "../../../src/schedule/internal/client/contention.ts"

it("gives up on a change that other writers undo 40 times", async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  let attempts = 0
  const error = Effect.runPromise(Effect.flip(untilApplied("nightly", Effect.sync(() => ++attempts < 0))))
  await vi.runAllTimersAsync()
  expect(await error).toMatchObject({ _tag: "ScheduleConflictError", scheduleId: "nightly" })
  expect(attempts).toBe(40)
})
