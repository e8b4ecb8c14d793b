import { Context, Effect, FileSystem, Layer, Schema, Struct } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod,
  ZActivity,
  ZActivityOptions,
  ZActivityStub,
  ZChildWorkflowStub,
  ZExternalWorkflowStub,
  ZLocalActivityOptions,
  ZSaga,
  ZSearchAttribute,
  ZWorker,
  ZWorkerFactory,
  ZWorkflow,
  ZWorkflowClient,
  ZWorkflowContinueAsNewStub,
  ZWorkflowOptions,
  ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import {
  attached,
  child,
  client,
  Database,
  Declined,
  external,
  Flaky,
  next,
  Order,
  order,
  Other,
  Payments,
  payments,
  standalone,
  Tenant,
  timeout,
  TooMany
} from "./contracts.ts"

// Each line that must not compile follows one that does, and differs from it only in the mistake.

const handlers = {
  place: (_: number) => Effect.succeed(""),
  ship: () => Effect.void,
  total: () => Effect.succeed(0),
  resize: (_: number) => Effect.succeed(true)
}
const activities = { charge: (_: number) => Effect.succeed(""), refund: () => Effect.void }
const worker = ZWorkerFactory.newWorker("queue").pipe(
  ZWorker.addActivityImplementationLayer(Payments.toLayer({ ...activities, refund: () => Database })),
  ZWorker.toLayer
)
const Temporal = ZWorkflowServiceStubs.layerConfig
declare const DatabaseLayer: Layer.Layer<Database>
declare const token: Uint8Array
declare const pure: Schema.Codec<string, string>
declare const effectful: Schema.Codec<string, string, Database>

// Verbs and calls

ZWorkflowStub.execute(order.place(1))
// @ts-expect-error execute takes only the workflow method
ZWorkflowStub.execute(order.total())
ZWorkflowStub.start(order.place(1))
// @ts-expect-error so does start
ZWorkflowStub.start(order.ship())
ZWorkflowStub.query(order.total())
// @ts-expect-error query takes only a query
ZWorkflowStub.query(order.resize(1))
ZWorkflowStub.signal(order.ship())
// @ts-expect-error signal takes only a signal
ZWorkflowStub.signal(order.place(1))
ZWorkflowStub.update(order.resize(1))
// @ts-expect-error update takes only an update
ZWorkflowStub.update(order.ship())
ZWorkflowStub.signalWithStart(order.place(1), order.ship())
// @ts-expect-error the first half must be a start
ZWorkflowStub.signalWithStart(order.ship(), order.ship())
// @ts-expect-error the second half must be a signal
ZWorkflowStub.signalWithStart(order.place(1), order.total())
// @ts-expect-error of the same interface
ZWorkflowStub.signalWithStart(order.place(1), client.newWorkflowStub(Other, "id").ship())
ZWorkflowStub.updateWithStart(order.place(1), order.resize(1))
// @ts-expect-error the second half must be an update
ZWorkflowStub.updateWithStart(order.place(1), order.ship())
attached.ship()
// @ts-expect-error an attached stub cannot start
attached.place(1)
child.ship()
// @ts-expect-error a parent cannot query
child.total()
external.ship()
// @ts-expect-error an external stub only signals
external.place(1)
ZChildWorkflowStub.start(child.place(1))
// @ts-expect-error a child's call is not a client's
ZChildWorkflowStub.start(order.place(1))
ZWorkflowStub.result(order)
// @ts-expect-error result takes a stub
ZWorkflowStub.result(child)

// An implementation in place of a stub

ZWorkflowStub.executeWithTimeout(order.place(1), "1 second")
// @ts-expect-error not a call
ZWorkflowStub.executeWithTimeout(handlers.place(1), "1 second")
// @ts-expect-error not a call
ZWorkflowStub.execute(handlers.place(1))
// @ts-expect-error not a call
ZWorkflowStub.signal(handlers.ship())
// @ts-expect-error not a call
ZWorkflowStub.query(handlers.total())
ZExternalWorkflowStub.signal(external.ship())
// @ts-expect-error not a call
ZExternalWorkflowStub.signal(handlers.ship())
ZWorkflowContinueAsNewStub.execute(next.place(1))
// @ts-expect-error not a call
ZWorkflowContinueAsNewStub.execute(handlers.place(1))
ZActivityStub.execute(payments.charge(1))
// @ts-expect-error not a call
ZActivityStub.execute(activities.charge(1))

// Arguments

order.place(1)
// @ts-expect-error the wrong type
order.place("1")
// @ts-expect-error too few
order.place()
order.ship()
// @ts-expect-error too many
order.ship(1)
payments.refund("id", new Date())
// @ts-expect-error the wrong order
payments.refund(new Date(), "id")
ZWorkflowClient.withContext(order.ship(), Tenant, "acme")
// @ts-expect-error a context value of the wrong type
ZWorkflowClient.withContext(order.ship(), Tenant, 1)
ZSearchAttribute.int("N").of(1)
// @ts-expect-error an attribute's value of the wrong type
ZSearchAttribute.int("N").of("1")
ZSearchAttribute.text("N", Schema.BigIntFromString)
// @ts-expect-error a Schema that does not encode to the attribute's type
ZSearchAttribute.int("N", Schema.BigIntFromString)
client.newActivityCompletionClient(Payments.methods.charge).complete(token, "id")
// @ts-expect-error a result of the wrong type
client.newActivityCompletionClient(Payments.methods.charge).complete(token, 1)

// Contracts

workflowInterface("W", { run: workflowMethod() })
// @ts-expect-error no workflow method
workflowInterface("W", { run: signalMethod() })
activityInterface("A", { run: activityMethod() })
// @ts-expect-error not an activity
activityInterface("A", { run: workflowMethod() })
queryMethod({ success: Schema.String })
// @ts-expect-error a query needs a result
queryMethod({ input: Schema.String })
activityMethod({ error: Declined })
// @ts-expect-error an error needs a tag
activityMethod({ error: Schema.String })
activityMethod({ input: pure })
// @ts-expect-error a payload's Schema can have no services
activityMethod({ input: effectful })

// Options

ZWorkflow.newActivityStub(Payments, ZActivityOptions.withScheduleToCloseTimeout(1))
// @ts-expect-error no timeout
ZWorkflow.newActivityStub(Payments, ZActivityOptions.withHeartbeatTimeout(1))
ZWorkflow.newActivityStub(Payments, { startToCloseTimeout: 1 })
// @ts-expect-error no timeout
ZWorkflow.newActivityStub(Payments, { heartbeatTimeout: 1 })
ZWorkflow.newLocalActivityStub(Payments, ZLocalActivityOptions.withStartToCloseTimeout(1))
// @ts-expect-error no timeout
ZWorkflow.newLocalActivityStub(Payments, ZLocalActivityOptions.withScheduleToStartTimeout(1))
// @ts-expect-error not a duration
ZWorkflow.newActivityStub(Payments, { startToCloseTimeout: "soon" })
ZWorkflow.newActivityStub(Payments, timeout, { charge: timeout })
// @ts-expect-error not an activity of the interface
ZWorkflow.newActivityStub(Payments, timeout, { chrage: timeout })
client.newWorkflowStub(Order, ZWorkflowOptions.withWorkflowId("id").withTaskQueue("queue"))
// @ts-expect-error no task queue
client.newWorkflowStub(Order, ZWorkflowOptions.withWorkflowId("id"))
// @ts-expect-error no id
client.newWorkflowStub(Order, ZWorkflowOptions.withTaskQueue("queue"))
client.newWorkflowStub(Order, { workflowId: "id", taskQueue: "queue" })
// @ts-expect-error no task queue
client.newWorkflowStub(Order, { workflowId: "id" })
ZWorkflow.newChildWorkflowStub(Order, { workflowId: "id" })
// @ts-expect-error no id
ZWorkflow.newChildWorkflowStub(Order, { taskQueue: "queue" })

// Workflow implementations

ZWorkflow.implement(Order, handlers)
// @ts-expect-error not a workflow
ZWorkflow.implement(Payments, activities)
ZWorkflow.implement(Order, Effect.succeed(handlers))
// @ts-expect-error a handler is missing
ZWorkflow.implement(Order, Effect.succeed(Struct.omit(handlers, ["total"])))
Order.of({ ...handlers, total: () => Effect.succeed(1) })
// @ts-expect-error the wrong result
Order.of({ ...handlers, total: () => Effect.succeed("1") })
Order.of({ ...handlers, place: (n) => Effect.catchTag(payments.charge(n), "Flaky", Effect.die) })
// @ts-expect-error Flaky is not declared
Order.of({ ...handlers, place: (n) => payments.charge(n) })
Order.of({ ...handlers, ship: () => child.ship() })
// @ts-expect-error a signal declares no errors
Order.of({ ...handlers, ship: () => Effect.fail(new Declined()) })
Order.of({ ...handlers, resize: { validate: () => Effect.fail(new TooMany()), handle: handlers.resize } })
// @ts-expect-error a validator's error is not declared
Order.of({ ...handlers, resize: { validate: () => Effect.fail(new Flaky()), handle: handlers.resize } })
ZWorkflow.implement(Order, Effect.as(Effect.fail(new Declined()), handlers))
// @ts-expect-error the set-up's error is not declared
ZWorkflow.implement(Order, Effect.as(Effect.fail(new Flaky()), handlers))
ZWorkflow.implement(Order, Effect.as(ZWorkflow.info, handlers))
// @ts-expect-error an I/O service in the set-up
ZWorkflow.implement(Order, Effect.as(FileSystem.FileSystem, handlers))
Order.of({ ...handlers, ship: () => Effect.scope })
// @ts-expect-error an I/O service in a handler
Order.of({ ...handlers, ship: () => FileSystem.FileSystem })
// @ts-expect-error the client in a workflow
Order.of({ ...handlers, ship: () => ZWorkflowClient })
// @ts-expect-error an activity's operation in a workflow
Order.of({ ...handlers, ship: () => ZActivity.heartbeat })
Order.of({ ...handlers, ship: () => ZSaga.run(ZSaga.compensation(Effect.void)) })
// @ts-expect-error a saga's step outside a saga
Order.of({ ...handlers, ship: () => ZSaga.compensation(Effect.void) })

// Activity implementations

Payments.toLayer(activities)
// @ts-expect-error a handler is missing
Payments.toLayer({ charge: activities.charge })
Payments.toLayer({ ...activities, charge: () => Effect.fail(new Flaky()) })
// @ts-expect-error an error is not declared
Payments.toLayer({ ...activities, charge: () => Effect.fail(new TooMany()) })
Payments.toLayer({ ...activities, refund: () => ZActivity.info })
// @ts-expect-error a workflow operation in an activity
Payments.toLayer({ ...activities, refund: () => ZWorkflow.info })
Payments.toLayer(Effect.succeed({ ...activities, refund: () => ZActivity.info }))
// @ts-expect-error the same, in handlers that an Effect builds
Payments.toLayer(Effect.succeed({ ...activities, refund: () => ZWorkflow.info }))
Payments.toLayer({ ...activities, refund: () => Tenant.get })
// @ts-expect-error an activity cannot set the workflow's context
Payments.toLayer({ ...activities, refund: () => ZWorkflow.withContext(Tenant.get, Tenant, "other") })
Effect.runPromise(standalone.charge(1))
// @ts-expect-error a workflow operation in a client
Effect.runPromise(payments.charge(1))
ZWorker.addActivityImplementationService(Payments)
// @ts-expect-error not an activity interface
ZWorker.addActivityImplementationService(Order)
Effect.runPromise(Layer.launch(worker.pipe(Layer.provide([Temporal, DatabaseLayer]))))
// @ts-expect-error a service is missing
Effect.runPromise(Layer.launch(worker.pipe(Layer.provide([Temporal]))))
ZActivity.run(Database, Context.make(Database, { url: "" }))
// @ts-expect-error a service is missing
ZActivity.run(Database, Context.empty())
