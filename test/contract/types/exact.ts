import { Effect, type Layer, type Option, type Stream } from "effect"
import { expectTypeOf } from "vitest"
import {
  type ActivityAlreadyStartedError,
  type ActivityError,
  type ActivityImplementation,
  type ActivityNotFoundError,
  type ChildWorkflowError,
  type CompensationError,
  type ExternalWorkflowError,
  type PayloadError,
  type QueryFailedError,
  type ServiceError,
  type UpdateFailedError,
  type WorkflowAlreadyStartedError,
  type WorkflowFailedError,
  type WorkflowHandlers,
  type WorkflowMethods,
  type WorkflowNotFoundError,
  type WorkflowRuntime,
  ZActivity,
  ZChildWorkflowStub,
  ZSaga,
  ZWorkflow,
  type ZWorkflowExecution,
  ZWorkflowStub
} from "ztemporal"
import {
  attached,
  child,
  client,
  Database,
  type Declined,
  external,
  type Flaky,
  next,
  Order,
  order,
  Payments,
  payments,
  standalone,
  type TooMany
} from "./contracts.ts"

declare const parts: <A, E, R>(effect: Effect.Effect<A, E, R>) => [success: A, error: E, services: R]

type Sent = PayloadError | ServiceError
type Started = WorkflowAlreadyStartedError | Sent
type Found = WorkflowNotFoundError | Sent
type Ended = Declined | WorkflowFailedError | Found
type Updated = TooMany | UpdateFailedError | Found
type Missing = WorkflowNotFoundError | ServiceError

expectTypeOf(order.ship).parameters.toEqualTypeOf<[]>()
expectTypeOf(order.total).parameters.toEqualTypeOf<[]>()
expectTypeOf(payments.refund).parameters.toEqualTypeOf<[string, Date]>()

const place = order.place(1)
expectTypeOf(parts(place)).toEqualTypeOf<[string, Started | Ended, never]>()
expectTypeOf(parts(ZWorkflowStub.execute(place))).toEqualTypeOf<[string, Started | Ended, never]>()
expectTypeOf(parts(ZWorkflowStub.executeWithTimeout(place, 1)))
  .toEqualTypeOf<[Option.Option<string>, Started | Ended, never]>()
expectTypeOf(parts(ZWorkflowStub.start(place))).toEqualTypeOf<[ZWorkflowExecution, Started, never]>()
expectTypeOf(parts(ZWorkflowStub.result(attached))).toEqualTypeOf<[string, Ended, never]>()
expectTypeOf(parts(ZWorkflowStub.signal(order.ship()))).toEqualTypeOf<[void, Found, never]>()
expectTypeOf(parts(ZWorkflowStub.signalWithStart(place, order.ship())))
  .toEqualTypeOf<[ZWorkflowExecution, Started, never]>()
expectTypeOf(parts(ZWorkflowStub.query(order.total()))).toEqualTypeOf<[number, QueryFailedError | Found, never]>()
expectTypeOf(parts(ZWorkflowStub.update(order.resize(1)))).toEqualTypeOf<[boolean, Updated, never]>()
expectTypeOf(parts(ZWorkflowStub.startUpdate(order.resize(1)))[1]).toEqualTypeOf<Found>()
expectTypeOf(parts(ZWorkflowStub.getUpdateHandle(order, Order.methods.resize, "id").result))
  .toEqualTypeOf<[boolean, Updated, never]>()
expectTypeOf(parts(ZWorkflowStub.updateWithStart(place, order.resize(1))))
  .toEqualTypeOf<[boolean, Updated | Started, never]>()
expectTypeOf(parts(ZWorkflowStub.cancel(order))).toEqualTypeOf<[void, Missing, never]>()
expectTypeOf(parts(ZWorkflowStub.terminate(order))).toEqualTypeOf<[void, Missing, never]>()
expectTypeOf(parts(ZWorkflowStub.describe(order))[1]).toEqualTypeOf<Missing>()
expectTypeOf(parts(client.countExecutions())).toEqualTypeOf<[number, ServiceError, never]>()
expectTypeOf<Stream.Error<ReturnType<typeof client.streamHistory>>>().toEqualTypeOf<Missing>()
expectTypeOf(parts(standalone.charge(1))).toEqualTypeOf<
  [string, Declined | Flaky | ActivityError | ActivityAlreadyStartedError | ActivityNotFoundError | Sent, never]
>()

expectTypeOf(parts(payments.charge(1))).toEqualTypeOf<[string, Declined | Flaky | ActivityError, WorkflowRuntime]>()
expectTypeOf(parts(payments.refund("", new Date()))).toEqualTypeOf<[void, ActivityError, WorkflowRuntime]>()
expectTypeOf(parts(child.place(1))).toEqualTypeOf<[string, Declined | ChildWorkflowError, WorkflowRuntime]>()
expectTypeOf(parts(ZChildWorkflowStub.start(child.place(1)))[1]).toEqualTypeOf<ChildWorkflowError>()
expectTypeOf(parts(external.ship())).toEqualTypeOf<[void, ExternalWorkflowError, WorkflowRuntime]>()
expectTypeOf(parts(next.place(1))).toEqualTypeOf<[never, never, WorkflowRuntime]>()
expectTypeOf(parts(ZWorkflow.awaitUntil(() => true, 1))).toEqualTypeOf<[boolean, never, WorkflowRuntime]>()
expectTypeOf(parts(ZSaga.run(ZSaga.make(child.place(1), payments.charge(1)))))
  .toEqualTypeOf<[string, Declined | ChildWorkflowError | CompensationError, WorkflowRuntime]>()

// A handler gets its parameters' types from the contract, and its Layer requires only what the bridge does not give.
const layer = Payments.toLayer({
  charge: (amount) => Effect.as(Effect.all([Database, ZActivity.info, Effect.scope]), amount.toFixed()),
  refund: (id, at) => Effect.sync(() => expectTypeOf([id, at] as const).toEqualTypeOf<readonly [string, Date]>())
})
expectTypeOf(layer).toEqualTypeOf<Layer.Layer<ActivityImplementation<"Payments">, never, Database>>()

// Generic code can look up a handler by any key of the methods.
export const handlerOf = <M extends WorkflowMethods, K extends keyof M>(handlers: WorkflowHandlers<M>, key: K) =>
  handlers[key]

// As values, they are the functions that version 0.1 had.
expectTypeOf(parts(Effect.forEach([order], ZWorkflowStub.cancel))).toEqualTypeOf<[Array<void>, Missing, never]>()
expectTypeOf<Parameters<typeof ZWorkflow.newExternalWorkflowStub>[1]>().toEqualTypeOf<string | ZWorkflowExecution>()
