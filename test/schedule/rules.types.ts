// Checked by the compiler, never run.
import { Effect, type Layer } from "effect"
import { expectTypeOf } from "vitest"
import {
  calendar,
  type InvalidScheduleError,
  type PayloadError,
  range,
  type ScheduleAlreadyExistsError,
  type ScheduleConflictError,
  type ScheduleNotFoundError,
  type ServiceError,
  weekend,
  ZSchedule,
  ZScheduleAction,
  ZScheduleBackfill,
  type ZScheduleClient,
  type ZScheduleHandle,
  ZScheduleSpec,
  ZScheduleStartWorkflowStub,
  type ZWorkflowClient,
  ZWorkflowOptions,
  type ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import { Report, Tenant } from "./contracts.ts"

declare const client: ZScheduleClient["Service"]
declare const workflows: ZWorkflowClient["Service"]
declare const handle: ZScheduleHandle

const options = ZWorkflowOptions.withWorkflowId("id").withTaskQueue("queue")
const input = { since: new Date(), rows: 1n }
const stub = client.newScheduleStartWorkflowStub(Report, options)
const action = ZScheduleStartWorkflowStub.start(stub.report(input))
const spec = ZScheduleSpec.daily("09:00")

const created = client.createSchedule("id", ZSchedule.withAction(action).withSpec(spec))
client.createSchedule("id", ZSchedule.withSpec(spec).withPolicy({ overlap: "SKIP" }).withAction(action))
client.createSchedule("id", { action, spec })

// @ts-expect-error: no spec
client.createSchedule("id", ZSchedule.withAction(action))
// @ts-expect-error: no action
client.createSchedule("id", ZSchedule.withSpec(spec).withState({ paused: true }))
// @ts-expect-error: no spec
client.createSchedule("id", { action })
// @ts-expect-error: no spec
ZSchedule.toLayer("id", ZSchedule.withAction(action))
// @ts-expect-error: no action
handle.update(() => ZSchedule.withSpec(spec))
// @ts-expect-error: a call is not yet an action
ZSchedule.withAction(stub.report(input))

// @ts-expect-error: no task queue
client.newScheduleStartWorkflowStub(Report, ZWorkflowOptions.withWorkflowId("id"))
// @ts-expect-error: the wrong argument
stub.report("yesterday")
// @ts-expect-error: a schedule cannot signal
stub.stop()
// @ts-expect-error: a client's call
ZScheduleStartWorkflowStub.start(workflows.newWorkflowStub(Report, options).report(input))
// @ts-expect-error: a schedule's call
ZWorkflowStub.start(stub.report(input))
// @ts-expect-error: the wrong context value
action.withContext(Tenant, { id: "7" })

// @ts-expect-error: days are not hours
calendar.withHour(weekend)
// @ts-expect-error: months are not days
calendar.withDayOfWeek(range({ from: "March" }))
// @ts-expect-error: no end
handle.backfill(ZScheduleBackfill.withStartAt("2027-01-01"))

expectTypeOf<Effect.Error<typeof created>>()
  .toEqualTypeOf<InvalidScheduleError | ScheduleAlreadyExistsError | PayloadError | ServiceError>()
expectTypeOf<Effect.Error<typeof handle.delete>>().toEqualTypeOf<ScheduleNotFoundError | ServiceError>()

type UpdateError = InvalidScheduleError | ScheduleNotFoundError | ScheduleConflictError | PayloadError | ServiceError
expectTypeOf(handle.update(({ schedule }) => schedule)).toEqualTypeOf<Effect.Effect<void, UpdateError>>()
expectTypeOf(handle.update(() => Effect.fail("no" as const))).toEqualTypeOf<Effect.Effect<void, UpdateError | "no">>()

const decoded = ZScheduleAction.getArguments(action, Report)
expectTypeOf<Effect.Success<typeof decoded>[0]["rows"]>().toEqualTypeOf<bigint>()
expectTypeOf<Layer.Services<ZSchedule.Declared>>().toEqualTypeOf<ZWorkflowServiceStubs>()
