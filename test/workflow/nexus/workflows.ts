import { Effect, Fiber } from "effect"
import { type NexusError, type WorkflowRuntime, ZNexusOptions, ZNexusStub, ZWorkflow } from "ztemporal"
import { Caller, NoSuchOrder, Payments, Refund, Stale } from "./contracts.ts"

export const RefundImpl = ZWorkflow.implement(Refund, {
  run: (order) =>
    order.startsWith("missing")
      ? Effect.fail(new NoSuchOrder({ order }))
      : order.startsWith("slow")
      ? Effect.never
      : Effect.succeed({ order, cents: 250n })
})

export const CallerImpl = ZWorkflow.implement(Caller, {
  run: (endpoint, scenario, order) => {
    const options = ZNexusOptions.withEndpoint(endpoint)
    const payments = ZWorkflow.newNexusStub(Payments, options)
    const stale = ZWorkflow.newNexusStub(Stale, options)
    const show = (receipt: { order: string; cents: bigint }) => `${receipt.order} ${receipt.cents + 1n}`
    const scenarios: Record<string, Effect.Effect<unknown, NoSuchOrder | NexusError, WorkflowRuntime>> = {
      quote: Effect.map(payments.quote(order), show),
      refund: Effect.map(ZNexusStub.execute(payments.refund(order)), show),
      ping: payments.ping(),
      badInput: stale.quote(7),
      gone: stale.gone(),
      hurried: ZWorkflow.newNexusStub(Payments, options.withScheduleToCloseTimeout("1 second")).refund(order),
      tokens: Effect.gen(function*() {
        const quote = yield* ZNexusStub.start(payments.quote(order))
        const refund = yield* ZNexusStub.start(payments.refund(order))
        return `${typeof quote.token} ${typeof refund.token} ${show(yield* quote.result)} ${show(yield* refund.result)}`
      }),
      cancel: Effect.flatMap(ZNexusStub.start(payments.refund(order)), (it) => Effect.andThen(it.cancel, it.result)),
      interrupt: Effect.gen(function*() {
        const { result } = yield* ZNexusStub.start(payments.refund(order))
        yield* Fiber.interrupt(yield* Effect.forkChild(result, { startImmediately: true }))
        return "interrupted"
      }),
      impatient: Effect.forEach(
        ["ABANDON", "TRY_CANCEL"] as const,
        (type) =>
          ZWorkflow.newNexusStub(Payments, options.withCancellationType(type)).ping().pipe(
            Effect.timeoutOrElse({ duration: "1 millis", orElse: () => Effect.succeed(type) })
          )
      ),
      unheeded: Effect.gen(function*() {
        yield* ZNexusStub.start(payments.refund(`missing-${order}`))
        yield* Effect.sleep("1 second")
        return show(yield* payments.refund(order))
      })
    }
    return scenarios[scenario]!.pipe(
      Effect.map(String),
      Effect.catchTag("NoSuchOrder", (error) => Effect.succeed(`${error instanceof NoSuchOrder} ${error.order}`)),
      Effect.catchTag("NexusError", (error) => Effect.succeed(`${error.reason}: ${error.message}`))
    )
  }
})
