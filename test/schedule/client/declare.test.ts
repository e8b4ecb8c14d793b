import { Effect, Layer, Option } from "effect"
import { expect, it } from "vitest"
import { ZSchedule, ZScheduleClient, ZScheduleSpec, ZSearchAttribute } from "ztemporal"
import { eventually, unique } from "../../support/server.ts"
import { quiet, rawDescribe, run } from "../support.ts"

const start = (...args: Parameters<typeof ZSchedule.toLayer>) => Effect.scoped(Layer.build(ZSchedule.toLayer(...args)))

const inYear = (year: number) => ZScheduleSpec.calendars({ year })

it("can be read without a server", () => {
  const schedule = quiet()
  const exports = [ZSchedule.toLayer("nightly", schedule), Layer.empty, schedule, undefined]
  expect(exports.filter(ZSchedule.isDeclared).map((each) => [each.scheduleId, each.schedule.spec]))
    .toEqual([["nightly", schedule.spec]])
})

it("is created once by many at a time, and a restart then writes nothing", () =>
  run(Effect.gen(function*() {
    const [id, schedule] = [unique("declared"), quiet()]
    const handle = (yield* ZScheduleClient).getHandle(id)
    const many = Effect.all(Array.from({ length: 6 }, () => start(id, schedule, { triggerImmediately: true })), {
      concurrency: "unbounded"
    })
    yield* many
    yield* many
    const { info } = yield* eventually(handle.describe, ({ info }) => info.numActions > 0)
    expect(info).toMatchObject({ numActions: 1, numActionsSkippedOverlap: 0, lastUpdatedAt: undefined })
  })))

it("is brought up to date by many at a time, keeping an operator's pause and the count of actions", () =>
  run(Effect.gen(function*() {
    const id = unique("declared")
    const handle = (yield* ZScheduleClient).getHandle(id)
    const state = { note: "from the code", remainingActions: 5 }
    const first = quiet().withPolicy({ overlap: "BUFFER_ONE" }).withState(state)
    yield* start(id, { ...first, action: { ...first.action, options: { ...first.action.options, memo: { a: 1 } } } })
    yield* handle.update(({ schedule }) => schedule.withState({ remainingActions: 2 }))
    yield* handle.pause("incident 7")

    const second = quiet().withSpec(inYear(2098)).withState(state)
    yield* Effect.all(Array.from({ length: 6 }, () => start(id, second)), { concurrency: "unbounded" })
    const { schedule } = yield* handle.describe
    expect(schedule.state).toEqual({ paused: true, note: "incident 7", remainingActions: 2 })
    expect(schedule.policy.overlap).toBe("SKIP")
    expect(schedule.action.options).toEqual(second.action.options)
    expect(ZScheduleSpec.describe(schedule.spec)).toContain("2098")

    const { conflictToken } = yield* rawDescribe(id)
    yield* start(id, second)
    expect((yield* rawDescribe(id)).conflictToken).toEqual(conflictToken)
  })))

it("that starts paused stays running once an operator has unpaused it", () =>
  run(Effect.gen(function*() {
    const [id, schedule] = [unique("declared"), quiet().withState({ paused: true, note: "not yet" })]
    const handle = (yield* ZScheduleClient).getHandle(id)
    yield* start(id, schedule)
    yield* handle.unpause("go")
    yield* start(id, schedule)
    expect((yield* handle.describe).schedule.state).toMatchObject({ paused: false, note: "go" })
  })))

it("takes a lower limit of actions or none, and new search attributes, but no new memo", () =>
  run(Effect.gen(function*() {
    const [id, schedule, Team] = [unique("declared"), quiet(), ZSearchAttribute.keyword("CustomKeyword")]
    const { describe } = (yield* ZScheduleClient).getHandle(id)
    const left = (remainingActions: number | undefined, options = {}) =>
      Effect.andThen(
        start(id, schedule.withState({ remainingActions }), options),
        Effect.map(describe, ({ schedule }) => schedule.state.remainingActions)
      )
    const options = (team: string) => ({ memo: { team }, typedSearchAttributes: [Team.of(team)] })
    expect([yield* left(5, options("old")), yield* left(9), yield* left(3)]).toEqual([5, 5, 3])
    expect(Team.get(yield* describe)).toEqual(Option.some("old"))
    expect(yield* left(undefined, options("new"))).toBeUndefined()
    const { memo } = yield* eventually(describe, (now) => Option.contains(Team.get(now), "new"))
    expect(memo).toEqual({ team: "old" })
  })))

it("fails to build with an invalid spec, and leaves the stored schedule alone", () =>
  run(Effect.gen(function*() {
    const id = unique("declared")
    yield* start(id, quiet())
    const before = yield* rawDescribe(id)
    expect(yield* Effect.flip(start(id, quiet().withSpec(inYear(1999))))).toMatchObject({ field: "calendars[0].year" })
    expect((yield* rawDescribe(id)).schedule).toEqual(before.schedule)
  })))
