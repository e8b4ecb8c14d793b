import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Effect, Layer, Stream } from "effect"
import { Response } from "effect/ai"
import { Redis } from "effect/persistence"
import { expect, test } from "vitest"
import { TokenStreamError, ZTokenStream } from "ztemporal/ai"
import { broadcast } from "../../src/ai/internal/broadcast.ts"
import { startRedis } from "./redis.ts"

const delta = (text: string) => Response.makePart("text-delta", { id: "1", delta: text })
const attempt = (attempt: number) => ({ workflowId: "chat", call: "c", attempt })
const summary = (event: ZTokenStream.Event) => "text" in event ? event.text : event._tag
const untilCustom = (events: Stream.Stream<ZTokenStream.Event, TokenStreamError>) =>
  events.pipe(Stream.takeUntil(({ _tag }) => _tag === "Custom"), Stream.map(summary), Stream.runCollect)

const exchange = (worker: Layer.Layer<never, unknown>, listener: Layer.Layer<never, unknown>) =>
  Effect.gen(function*() {
    const [first, second, stranger] = yield* Effect.forEach(["chat", "chat", "other"], ZTokenStream.subscribe)
    yield* Effect.gen(function*() {
      yield* Effect.ignore(broadcast(attempt(1), (onPart) => Effect.andThen(onPart(delta("Hel")), Effect.fail("cut"))))
      yield* broadcast(attempt(2), (onPart) =>
        Effect.gen(function*() {
          yield* onPart(delta("Hé"))
          yield* broadcast(attempt(1), (onLatePart) => onLatePart(delta("from an attempt that timed out")))
          yield* onPart(delta("llo\n"))
        }))
      yield* ZTokenStream.publish("chat", { done: true })
      yield* ZTokenStream.publish("other", null)
    }).pipe(Effect.provide(worker))
    const heard = ["Hel", "Discard", "Discard", "Hé", "llo\n", "End", "Custom"]
    expect(yield* Effect.forEach([first!, second!, stranger!], untilCustom)).toEqual([heard, heard, ["Custom"]])
  }).pipe(Effect.scoped, Effect.provide(listener))

test("in process, each listener of a workflow hears its current attempt", () =>
  Effect.runPromise(exchange(Layer.empty, Layer.empty)))

test("over Redis too, and what is not an event is skipped", () =>
  Effect.gen(function*() {
    const url = yield* startRedis
    const connection = () => Layer.provideMerge(ZTokenStream.layerRedis(), NodeRedis.layer({ url }))
    yield* exchange(connection(), connection())
    yield* Effect.gen(function*() {
      const events = yield* ZTokenStream.subscribe("chat")
      yield* Redis.Redis.use((redis) => redis.send("PUBLISH", "ztemporal:tokens:chat", `{"_tag":"Later"}`))
      yield* ZTokenStream.publish("chat", 1)
      expect(yield* untilCustom(events)).toEqual(["Custom"])
    }).pipe(Effect.scoped, Effect.provide(connection()))
  }).pipe(Effect.scoped, Effect.runPromise))

test("reasoning is told apart from text", () =>
  Effect.gen(function*() {
    const events = yield* ZTokenStream.subscribe("chat")
    const thought = Response.makePart("reasoning-delta", { id: "0", delta: "Hm" })
    yield* broadcast(attempt(1), (onPart) => Effect.forEach([thought, delta("Hi")], onPart))
    expect(yield* Stream.runCollect(Stream.take(events, 2))).toEqual([
      { _tag: "Reasoning", call: "c", attempt: 1, text: "Hm" },
      { _tag: "Text", call: "c", attempt: 1, text: "Hi" }
    ])
  }).pipe(Effect.scoped, Effect.runPromise))

test.each([
  ["broken", Effect.fail(new TokenStreamError({ message: "Down" }))],
  ["stalled", Effect.never]
])("a %s transport is tried once, and does not fail the call", async (_, publish) => {
  let tries = 0
  const result = await broadcast(attempt(1), (onPart) => Effect.as(Effect.forEach(["a", "b"].map(delta), onPart), "ab"))
    .pipe(
      Effect.provideService(ZTokenStream.Transport, {
        publish: () => Effect.suspend(() => (tries++, publish)),
        subscribe: () => Effect.succeed(Stream.empty)
      }),
      Effect.runPromise
    )
  expect([result, tries]).toEqual(["ab", 1])
})
