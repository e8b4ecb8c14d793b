import { condition, defineSignal, log, setHandler, sleep, workflowInfo } from "@temporalio/workflow"
import { Deferred, Duration, Effect, Metric, Option, Random, Stream } from "effect"
import { ZWorkflow } from "ztemporal"
import { Measured, Mishap, Order, Shipment, Steps } from "./contracts.ts"

const steps = ZWorkflow.newActivityStub(Steps, {
  startToCloseTimeout: "1 minute",
  retry: { maximumAttempts: 2, initialInterval: "1 millis" }
})

const counted = Metric.counter("orders", { incremental: true, description: "Orders taken" })

export const MishapImpl = ZWorkflow.implement(Mishap, {
  run: Effect.fn("mishap")(function*(kind) {
    yield* Metric.update(Metric.withAttributes(counted, { kind }), 1)
    yield* Effect.withSpan(Effect.void, "prepare")
    if (kind === "defect") throw new RangeError("the workflow is broken")
    yield* steps.step(kind)
  })
})

export const OrderImpl = ZWorkflow.implement(
  Order,
  Effect.gen(function*() {
    const approved = yield* Deferred.make<void>()
    const seen: Array<string> = []
    // All that workflow code can learn of its spans, and the next random number. The ids steer a command, too.
    const look = Effect.gen(function*() {
      const span = Option.getOrUndefined(yield* Effect.option(Effect.currentParentSpan))
      const parent = span?._tag === "Span" ? Option.getOrUndefined(span.parent)?.spanId : undefined
      seen.push(`${span?.traceId} ${span?.spanId} ${span?.sampled} ${parent} ${yield* Random.next}`)
      return span?.spanId
    })
    const reserve = Effect.fn("reserve")(function*(item: string) {
      const activityId = yield* look
      yield* Effect.annotateCurrentSpan({ item, sizes: [1, 2] })
      yield* Effect.log("reserving")
      yield* ZWorkflow.newActivityStub(Steps, { startToCloseTimeout: "1 minute", activityId }).step(item)
    })
    return Order.of({
      run: Effect.fnUntraced(function*() {
        yield* look
        yield* reserve("book")
        yield* Deferred.await(approved)
        const { workflowId } = yield* ZWorkflow.info
        const child = ZWorkflow.newChildWorkflowStub(Shipment, { workflowId: `${workflowId}-shipment` })
        yield* Effect.withSpan(Effect.andThen(look, child.run(1)), "ship")
        return seen
      }),
      approve: () => Effect.withSpan(Effect.andThen(look, Deferred.succeed(approved, undefined)), "approval"),
      rename: {
        validate: () =>
          Effect.withSpan(Effect.currentSpan.pipe(Effect.map((span) => span.spanId), Effect.orDie), "check"),
        handle: (name) => Effect.withSpan(Effect.as(look, name), "renaming")
      },
      seen: () => Effect.withSpan(Effect.sync(() => seen), "reading")
    })
  })
)

export const ShipmentImpl = ZWorkflow.implement(Shipment, {
  run: (legs) =>
    legs > 0
      ? ZWorkflow.newContinueAsNewStub(Shipment).run(legs - 1)
      : ZWorkflow.newLocalActivityStub(Steps, { startToCloseTimeout: "1 minute" }).step("label")
})

export const MeasuredImpl = ZWorkflow.implement(Measured, {
  run: Effect.fnUntraced(function*(kind) {
    const attributes = { kind }
    for (const size of [1, 5, 50]) {
      yield* Metric.update(Metric.withAttributes(counted, attributes), 1)
      yield* Metric.update(Metric.histogram("sizes", { boundaries: [2, 10], attributes }), size)
      yield* Metric.modify(Metric.gauge("open", { attributes }), 2)
      yield* Metric.update(Metric.counter("bytes", { bigint: true, attributes }), BigInt(size))
      yield* Metric.update(Metric.frequency("words", { attributes }), size > 2 ? "large" : "small")
      yield* Metric.update(Metric.timer("waits", { attributes }), Duration.millis(size))
      yield* Metric.update(
        Metric.summary("spread", { maxAge: "1 hour", maxSize: 9, quantiles: [0.5], attributes }),
        size
      )
      yield* steps.step("next")
    }
    return (yield* Metric.value(Metric.withAttributes(counted, attributes))).count
  })
})

export async function plain(): Promise<void> {
  log.info("from a plain workflow", { basket: 3 })
}

export const returnsEffect = () => Effect.succeed("never run")

export async function awaitsThenReturnsEffect() {
  await sleep(1)
  return Effect.log("never run")
}

export async function brokenHandler(): Promise<void> {
  setHandler(defineSignal("go"), () => {
    throw new TypeError("the handler is broken")
  })
  await condition(() => false)
}

export async function fickle(): Promise<void> {
  if (!workflowInfo().unsafe.isReplaying) await sleep(1)
}

export function* returnsGenerator() {
  return yield* Effect.succeed(1)
}

export const returnsStream = () => Stream.make(1)
