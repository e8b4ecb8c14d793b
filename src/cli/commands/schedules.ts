import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Console from "effect/Console"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { allExports } from "../../layers/internal/project/index.ts"
import { ZSchedule } from "../../schedule/ZSchedule.ts"
import { ZScheduleSpec } from "../../schedule/ZScheduleSpec.ts"
import { CommandError } from "../internal/CommandError.ts"
import { required } from "../internal/contracts.ts"
import { currentProject, switchFlag } from "../internal/root.ts"

/** `ztemporal schedules`. */
export const schedules = Command.make(
  "schedules",
  {
    count: Flag.Int("count").pipe(
      Flag.withDescription("How many times to show for each; 3 by default"),
      Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1000 }))),
      Flag.withDefault(3)
    ),
    json: switchFlag("json", "Print JSON")
  },
  Effect.fnUntraced(function*({ count, json }) {
    const modules = yield* required(yield* currentProject, "schedules")
    const declared = yield* allExports(modules, "schedule made by ZSchedule.toLayer", ZSchedule.isDeclared)
    const rows = yield* Effect.forEach(
      declared,
      ({ schedule: { action, spec }, scheduleId }) =>
        ZScheduleSpec.nextTimes(spec, { count }).pipe(
          Effect.mapError(({ message }) => new CommandError({ message: `Schedule ${scheduleId}: ${message}` })),
          Effect.map((times) => ({
            scheduleId,
            workflowType: action.workflowType,
            when: ZScheduleSpec.describe(spec),
            next: times.map(DateTime.formatIso)
          }))
        )
    )
    yield* Console.log(
      json ?
        JSON.stringify(rows, undefined, 2) :
        rows.map(({ next, scheduleId, when, workflowType }) =>
          [`${scheduleId} starts ${workflowType}`, when, ...next.length > 0 ? next : ["No more times"]].join("\n  ")
        ).join("\n\n")
    )
  })
).pipe(Command.withDescription("Show the declared schedules, with their next times"))
