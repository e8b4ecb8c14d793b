import { Console, Effect, Layer, Option } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { randomUUID } from "node:crypto"
import { every, ZScheduleClient, ZScheduleSpec, ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { BatchWorkflow, Period } from "../contracts.ts"
import { DeviceId } from "../model.ts"
import { batchSchedule } from "../schedule.ts"
import { CommandError, Count, queueFlag, reportLine } from "./shared.ts"

const optional = <A>(flag: Flag.Flag<A>, description: string): Flag.Flag<A | undefined> =>
  flag.pipe(Flag.withDescription(description), Flag.optional, Flag.map(Option.getOrUndefined))
const period = (name: string, description: string) => optional(Flag.withSchema(Flag.String(name), Period), description)

const batchArguments = {
  taskQueue: queueFlag,
  deviceIds: Argument.String("device").pipe(Argument.withSchema(DeviceId), Argument.atLeast(1)),
  concurrency: optional(Flag.withSchema(Flag.Int("concurrency"), Count), "Devices at once (default: 4)"),
  pollEvery: period("poll-every", "The time between questions about pending footage (default: 10 minutes)"),
  waitFor: period("wait-for", "How long to wait for pending footage (default: 3 days)"),
  hostTimeout: period("host-timeout", "How soon a dead host is noticed (default: 20 seconds)")
}

const scheduleId = Flag.String("id").pipe(
  Flag.withDescription("The schedule's id (default: media)"),
  Flag.withDefault("media")
)

/** Starts a batch by hand, and waits for it. */
export const start = Command.make(
  "start",
  batchArguments,
  Effect.fnUntraced(function*({ taskQueue, ...request }) {
    const workflowId = `media-batch-${randomUUID()}`
    const batch = (yield* ZWorkflowClient).newWorkflowStub(BatchWorkflow, { taskQueue, workflowId })
    yield* ZWorkflowStub.start(batch.process(request))
    yield* Console.log(`Started ${workflowId}. It goes on if you stop waiting.`)
    const reports = yield* ZWorkflowStub.result(batch)
    yield* Console.log(reports.map(reportLine).join("\n"))
    const failed = reports.filter(({ outcome }) => outcome.status === "failed").length
    if (failed > 0) return yield* new CommandError({ message: `${failed} of ${reports.length} devices failed` })
  }, Effect.provide(Layer.provide(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerConfig)))
).pipe(
  Command.withDescription("Process some devices now")
)

/** Creates or changes the schedule. */
export const schedule = Command.make("schedule", {
  id: scheduleId,
  interval: Flag.String("every").pipe(
    Flag.withSchema(Period),
    Flag.withDescription("How often, as in 6h or \"6 hours\"")
  ),
  ...batchArguments
}, ({ id, interval, taskQueue, ...request }) => {
  const spec = ZScheduleSpec.intervals(every(interval))
  return Console.log(`The schedule "${id}" starts a batch: ${ZScheduleSpec.describe(spec)}`).pipe(
    Effect.provide(Layer.provide(batchSchedule(id, taskQueue, spec, request), ZWorkflowServiceStubs.layerConfig))
  )
}).pipe(Command.withDescription("Process some devices again and again"))

/** Deletes the schedule. */
export const unschedule = Command.make(
  "unschedule",
  { id: scheduleId },
  ({ id }) =>
    ZScheduleClient.use((client) => client.getHandle(id).delete).pipe(
      Effect.andThen(Console.log(`Deleted the schedule "${id}"`)),
      Effect.provide(Layer.provide(ZScheduleClient.layer, ZWorkflowServiceStubs.layerConfig))
    )
).pipe(Command.withDescription("Delete a schedule"))
