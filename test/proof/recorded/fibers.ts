import {
  Cache,
  Clock,
  Deferred,
  Effect,
  Fiber,
  FiberSet,
  HashMap,
  Latch,
  PubSub,
  Queue,
  Random,
  Schedule,
  Semaphore,
  Stream
} from "effect"
import { ZWorkflow } from "ztemporal"
import { see, seeEnd, steps } from "./calls.ts"

const unbounded = { concurrency: "unbounded" } as const

/** Programs whose commands depend on the order in which Effect runs fibers, and on its use of random numbers. */
export const fibers = {
  race: Effect.gen(function*() {
    yield* seeEnd(Effect.race(steps.wait(300), steps.wait(1)))
    yield* seeEnd(Effect.raceAll([Effect.as(steps.refuse(), 0), steps.wait(50), Effect.as(Effect.sleep("1 day"), 1)]))
    yield* seeEnd(Effect.raceFirst(steps.refuse(), steps.hang()))
    yield* see(yield* Effect.race(Effect.as(Effect.yieldNow, "left"), Effect.as(Effect.yieldNow, "right")))
    yield* see(yield* Effect.race(Effect.as(Effect.sleep(5), "left"), Effect.as(Effect.sleep(5), "right")))
  }),

  forEach: Effect.gen(function*() {
    yield* Effect.forEach([90, 10, 50, 1, 30], (n) => Effect.flatMap(steps.wait(n), see), { concurrency: 2 })
    const doomed = (name: string) => Effect.onInterrupt(steps.hang(), () => Effect.orDie(see("stopped", name)))
    yield* seeEnd(Effect.all([doomed("a"), steps.refuse(), doomed("b")], unbounded))
  }),

  scheduling: Effect.gen(function*() {
    const order: Array<string> = []
    const note = (text: string) => Effect.sync(() => order.push(text))
    const turns = (name: string) =>
      Effect.forEach([1, 2, 3], (turn) => Effect.andThen(note(`${name}${turn}`), Effect.yieldNow))
    // Far more steps than Effect's own scheduler lets a fiber take at a time.
    const long = Effect.andThen(Effect.forEach(Array(5000).keys(), () => Effect.sync(() => 0)), note("long"))
    const forked = [
      yield* Effect.forkChild(turns("a")),
      yield* Effect.forkChild(long),
      yield* Effect.forkChild(turns("b"), { startImmediately: true }),
      yield* Effect.forkScoped(turns("c"))
    ]
    yield* turns("main")
    yield* Fiber.awaitAll(forked)
    yield* see(order, forked.map((fiber) => fiber.id))
    const set = yield* FiberSet.make()
    for (const name of ["x", "y", "z"]) yield* FiberSet.run(set, see(name))
    yield* FiberSet.awaitEmpty(set)
  }),

  stream: Effect.gen(function*() {
    const waited = Stream.mapEffect(Stream.make(80, 1, 40, 2), (n) => steps.wait(n), {
      concurrency: 3,
      unordered: true
    })
    yield* Stream.runForEach(Stream.grouped(Stream.buffer(waited, { capacity: 2 }), 2), see)
    const single = (from: number) => Stream.rechunk(Stream.range(from, from + 3), 1)
    yield* see(yield* Stream.runCollect(Stream.merge(single(0), single(10))))
    yield* see(yield* Stream.runCollect(Stream.flatMap(Stream.make(0, 10, 20), single, { concurrency: 2 })))
    yield* see(yield* Stream.runCollect(Stream.zipLatest(single(0), single(10))))
    const slow = Stream.mapEffect(single(1), (n) => steps.wait(n * 100))
    yield* see(yield* Stream.runCollect(Stream.groupedWithin(slow, 3, "1 second")))
    yield* see(yield* Stream.runCollect(Stream.debounce(single(0), 5)))
  }),

  queue: Effect.gen(function*() {
    const queue = yield* Queue.bounded<number>(2)
    const consume = (name: string) =>
      Effect.forEach([1, 2, 3], () => Effect.flatMap(Queue.take(queue), (n) => see(name, n)))
    const produce = (from: number) => Effect.forEach([0, 1, 2], (n) => Queue.offer(queue, from + n))
    yield* Effect.all([consume("a"), produce(0), consume("b"), produce(10)], unbounded)
    const news = yield* PubSub.bounded<number>(1)
    const readers = [yield* PubSub.subscribe(news), yield* PubSub.subscribe(news)].map((subscription, reader) =>
      Effect.forEach([1, 2], () => Effect.flatMap(PubSub.take(subscription), (n) => see(reader, n)))
    )
    yield* Effect.all([...readers, PubSub.publishAll(news, [1, 2])], unbounded)
  }),

  deferred: Effect.gen(function*() {
    const value = yield* Deferred.make<number>()
    const latch = yield* Latch.make()
    const permits = yield* Semaphore.make(2)
    const cache = yield* Cache.make({ capacity: 2, lookup: (n: number) => steps.wait(n) })
    const waiter = Effect.fnUntraced(function*(name: string) {
      yield* see(name, yield* Deferred.await(value))
      yield* latch.await
      yield* Semaphore.withPermit(permits, Effect.flatMap(Cache.get(cache, 3), (n) => see(name, "inside", n)))
    })
    const giver = Effect.gen(function*() {
      yield* Deferred.succeed(value, yield* steps.wait(5))
      yield* see("given")
      yield* latch.open
      yield* see("opened")
    })
    yield* Effect.all([waiter("a"), waiter("b"), giver, waiter("c")], unbounded)
  }),

  random: Effect.gen(function*() {
    yield* see(yield* Random.next, yield* Random.nextInt, yield* Random.nextIntBetween(1, 1000), Math.random())
    yield* see(yield* Random.shuffle([1, 2, 3, 4, 5]), yield* Random.withSeed(Random.next, "seed"))
    yield* Effect.forEach(
      [20, 1],
      (n) => Effect.andThen(steps.wait(n), Effect.flatMap(ZWorkflow.randomUUID, see)),
      unbounded
    )
    yield* seeEnd(Effect.retry(steps.refuse(), { schedule: Schedule.jittered(Schedule.spaced(10)), times: 2 }))
    const map = HashMap.fromIterable<unknown, number>([["a", 1], [{ id: 1 }, 2], [[2, 3], 3], [() => 0, 4], [7, 5]])
    yield* see([...HashMap.values(map)], yield* Effect.withSpan(Random.next, "span"))
    yield* see(yield* Clock.currentTimeMillis, yield* Random.next)
  })
}
