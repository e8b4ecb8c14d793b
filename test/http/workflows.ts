import { Deferred, Effect, Schema } from "effect"
import {
  catchAllMethod,
  queryMethod,
  signalMethod,
  streamMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZWorkflow
} from "ztemporal"

export class OutOfStock extends Schema.TaggedError<OutOfStock>()("OutOfStock", { sku: Schema.String }) {}
export class Locked extends Schema.TaggedError<Locked>()("Locked", { until: Schema.Date }, { httpApiStatus: 423 }) {}

const Item = Schema.Struct({ sku: Schema.String, quantity: Schema.Int })

export const Cart = workflowInterface("Cart", {
  open: workflowMethod({
    input: Schema.Struct({ owner: Schema.String, since: Schema.optional(Schema.Date) }),
    success: Schema.Struct({ owner: Schema.String, items: Schema.Int }),
    error: OutOfStock,
    description: "Opens a cart"
  }),
  add: updateMethod({ input: Item, success: Schema.Int, error: Schema.Union([OutOfStock, Locked]) }),
  touch: updateMethod({ input: Schema.optional(Schema.String) }),
  // These two keys are ones that users pick, and must not clash with the run's own endpoints.
  status: queryMethod({ args: [Schema.String, Schema.Int], success: Schema.String }),
  cancel: signalMethod({ name: "checkOut" }),
  giveUp: signalMethod({ input: Schema.String }),
  broken: queryMethod({ success: Schema.Int }),
  added: streamMethod({ success: Item, keep: 3 }),
  other: catchAllMethod("signal")
})

export const CartImpl = ZWorkflow.implement(Cart, ({ owner }) =>
  Effect.gen(function*() {
    const done = yield* Deferred.make<void, OutOfStock>()
    let items = 0
    return Cart.of({
      open: () => Effect.map(Deferred.await(done), () => ({ owner, items })),
      add: Effect.fnUntraced(function*(item) {
        if (item.sku === "gone") return yield* new OutOfStock({ sku: item.sku })
        if (item.sku === "held") return yield* new Locked({ until: new Date(0) })
        yield* ZWorkflow.publish(Cart.methods.added, item)
        return items += item.quantity
      }),
      touch: () => Effect.void,
      status: (text, number) => Effect.succeed(`${owner} ${text} ${number}`),
      cancel: () => Deferred.succeed(done, undefined),
      giveUp: (sku) => Deferred.fail(done, new OutOfStock({ sku })),
      broken: () => Effect.die(new Error("the password is hunter2")),
      other: () => Effect.void
    })
  }))

/** It has a signal of the same name as Cart's, and is not served. */
export const Payroll = workflowInterface("Payroll", { run: workflowMethod(), checkOut: signalMethod() })

export const PayrollImpl = ZWorkflow.implement(Payroll, { run: () => Effect.never, checkOut: () => Effect.void })
