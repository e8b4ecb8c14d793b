import { optionalDateToTs, tsToDate } from "@temporalio/common/time"
import { DateTime, Effect } from "effect"
import { expect, it } from "vitest"
import { ZScheduleClient, ZScheduleSpec } from "ztemporal"
import { unique } from "../../support/server.ts"
import { cronString, hardMoments, seeded, specFields } from "../generate.ts"
import { idleAction, rawService, run } from "../support.ts"

const count = 40
const year = 365 * 86_400_000

const serverTimes = Effect.fnUntraced(function*(scheduleId: string, after: number, until: number) {
  const service = yield* rawService
  const { startTime } = yield* Effect.promise(() =>
    service.listScheduleMatchingTimes({
      namespace: "default",
      scheduleId,
      startTime: optionalDateToTs(new Date(after))!,
      endTime: optionalDateToTs(new Date(until))!
    })
  )
  yield* Effect.promise(() => service.deleteSchedule({ namespace: "default", scheduleId }))
  return startTime.map((time) => tsToDate(time).toISOString())
})

/** Up to the last previewed time, or further on if the preview claims that the spec has run out. */
const endOf = (preview: Array<DateTime.Utc>, after: number) =>
  preview.length === count
    ? preview.at(-1)!.epochMilliseconds
    : Math.min((preview.at(-1)?.epochMilliseconds ?? after) + 5 * year, Date.UTC(2100, 11, 30))

const isoUpTo = (preview: Array<DateTime.Utc>, until: number) =>
  preview.filter((time) => time.epochMilliseconds <= until).map(DateTime.formatIso)

it.each(hardMoments)(
  "previews the server's own matching times, for generated specs in %s around %s",
  (zone, text) =>
    run(Effect.gen(function*() {
      const client = yield* ZScheduleClient
      const moment = Date.parse(text)
      const random = seeded(moment / 1000 + zone.length)
      const cases = Array.from({ length: 23 }, () => {
        const after = moment +
          random.pick(-random.int(0, 200_000), -random.int(0, 15_000), random.int(-4000, 4000)) * 1000
        return { spec: specFields(random, zone, moment) as ZScheduleSpec.Fields, after }
      })
      let compared = 0
      let crossing = 0
      yield* Effect.forEach(cases, ({ after, spec }) =>
        Effect.gen(function*() {
          const preview = yield* ZScheduleSpec.nextTimes(spec, { after, count })
          const { id } = yield* client.createSchedule(unique("preview"), {
            action: idleAction(),
            spec,
            state: { paused: true }
          })
          const until = endOf(preview, after)
          expect(isoUpTo(preview, until), `${JSON.stringify(spec)} after ${after}`)
            .toEqual(yield* serverTimes(id, after, until))
          compared++
          if (after < moment && until > moment) crossing++
        }).pipe(
          Effect.catchTag("InvalidScheduleError", (error) => Effect.sync(() => expect(error.reason).toBe("NeverFires")))
        ), { concurrency: 3 })
      expect(compared).toBeGreaterThan(16)
      expect(crossing).toBeGreaterThan(8)
    }))
)

it("reads generated cron strings as the server's own parser does", () =>
  run(Effect.gen(function*() {
    const service = yield* rawService
    const random = seeded(7)
    const shorthands = ["@hourly", "@daily", "@weekly", "@monthly", "@yearly", "@every 1h30m/10m", "@every 2d"]
    const expressions = [
      ...shorthands,
      "CRON_TZ=Asia/Tokyo 0 9 * * 5-7",
      ...random.some(32, 32, () => cronString(random))
    ]
    const after = Date.UTC(2027, 1, 27)
    yield* Effect.forEach(expressions, (expression) =>
      Effect.gen(function*() {
        const scheduleId = unique("cron")
        const startWorkflow = { workflowId: scheduleId, workflowType: { name: "Report" }, taskQueue: { name: "idle" } }
        const schedule = { spec: { cronString: [expression] }, action: { startWorkflow }, state: { paused: true } }
        yield* Effect.promise(() =>
          service.createSchedule({ namespace: "default", scheduleId, requestId: scheduleId, schedule })
        )
        const preview = yield* ZScheduleSpec.nextTimes(ZScheduleSpec.cronExpressions(expression), { after, count })
        const until = endOf(preview, after)
        expect(isoUpTo(preview, until), expression).toEqual(yield* serverTimes(scheduleId, after, until))
      }), { concurrency: 3 })
  })))
