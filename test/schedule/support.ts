import { Effect, Layer } from "effect"
import { ZSchedule, ZScheduleClient, ZScheduleSpec, ZScheduleStartWorkflowStub } from "ztemporal"
import { type ZWorkflowOptions, ZWorkflowServiceStubs } from "ztemporal"
import { Temporal, unique } from "../support/server.ts"
import { Report } from "./contracts.ts"

export const input = { since: new Date("2027-01-01T00:00:00Z"), rows: 2n ** 70n }

/** An action for a task queue that no worker polls, unless another is given. */
export const idleAction = (options: Partial<ZWorkflowOptions> = {}) =>
  ZScheduleStartWorkflowStub.start(
    ZScheduleStartWorkflowStub.make(Report, { workflowId: unique("report"), taskQueue: "idle", ...options })
      .report(input)
  )

/** A schedule that does not fire while the tests run. */
export const quiet = () => ZSchedule.withAction(idleAction()).withSpec(ZScheduleSpec.calendars({ year: 2099 }))

const Clients = Layer.provideMerge(ZScheduleClient.layer, Temporal)

export const run = <A, E>(effect: Effect.Effect<A, E, ZScheduleClient | ZWorkflowServiceStubs>) =>
  Effect.runPromise(Effect.provide(effect, Clients))

/** The server's own API, which the tests take as the truth. */
export const rawService = ZWorkflowServiceStubs.useSync(({ connection }) => connection.workflowService)

export const rawDescribe = (scheduleId: string) =>
  Effect.flatMap(
    rawService,
    (service) => Effect.promise(() => service.describeSchedule({ namespace: "default", scheduleId }))
  )
