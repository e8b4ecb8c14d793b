import { Effect, Layer, ManagedRuntime, Redacted } from "effect"
import { SqlClient } from "effect/sql"
import { afterAll, beforeAll, expect, test } from "vitest"
import { layerServer } from "../../../examples/agent/src/memory/database.ts"
import type { Fact } from "../../../examples/agent/src/memory/Fact.ts"
import { layerLocalEmbeddings, localModel } from "../../../examples/agent/src/memory/localEmbeddings.ts"
import { MemoryStore } from "../../../examples/agent/src/memory/MemoryStore.ts"
import { layerEmbeddingModel } from "../../../examples/agent/src/provider.ts"
import { serveStandIn } from "../../../examples/agent/src/standIn/server.ts"
import { freePort } from "../../../src/layers/internal/embeddedServer/start.ts"
import { startPostgres } from "./postgresServer.ts"

let postgres: Awaited<ReturnType<typeof startPostgres>>
const runtime = ManagedRuntime.make(
  MemoryStore.layer(localModel).pipe(
    Layer.provideMerge(layerLocalEmbeddings),
    Layer.provideMerge(Layer.suspend(() => layerServer(Redacted.make(postgres.url))))
  )
)
beforeAll(async () => {
  postgres = await startPostgres()
})
afterAll(() => runtime.dispose().then(postgres.stop))

const run = (body: (store: MemoryStore["Service"]) => Effect.fn.Return<void, unknown, unknown>) => () =>
  runtime.runPromise(
    MemoryStore.use((store) => Effect.gen(() => body(store))).pipe(Effect.scoped) as Effect.Effect<void>
  )
const semantic = (text: string): Fact => ({ kind: "semantic", text })
const texts = (facts: ReadonlyArray<Fact>) => facts.map(({ text }) => text)
const facts: Array<Fact> = [
  semantic("The user's dog is called Biscuit."),
  { kind: "episodic", text: "The user took their dog to the vet in March." },
  { kind: "procedural", text: "Give temperatures in Celsius." }
]
const pet = { text: "What is the name of my pet?", limit: 5, minSimilarity: 0.2 }

test(
  "recalls by meaning, within top-k, minimum similarity, kind and user",
  run(function*(store) {
    yield* store.remember("ada", facts)
    yield* store.remember("bob", [semantic("The user works as a welder.")])
    expect(texts(yield* store.recall({ ...pet, user: "ada" }))).toEqual(texts(facts.slice(0, 2)))
    expect(texts(yield* store.recall({ ...pet, user: "ada", limit: 1 }))).toEqual([facts[0]!.text])
    expect(texts(yield* store.recall({ ...pet, user: "ada", kind: "episodic" }))).toEqual([facts[1]!.text])
    expect(yield* store.recall({ ...pet, user: "ada", minSimilarity: 0.9 })).toEqual([])
    expect(texts(yield* store.recall({ ...pet, user: "bob", minSimilarity: -1 }))).toEqual([
      "The user works as a welder."
    ])
  })
)

test(
  "a repeat adds nothing, and a fact that differs in one digit is kept",
  run(function*(store) {
    const [third, fourth] = [semantic("The flight is on 3 May."), semantic("The flight is on 4 May.")]
    expect(yield* store.remember("repeat", [third, third])).toEqual([third])
    expect(yield* store.remember("repeat", [semantic(" the flight  is on 3 MAY"), semantic(" "), fourth])).toEqual([
      fourth
    ])
    expect(texts(yield* store.list("repeat"))).toEqual([third.text, fourth.text])
  })
)

test(
  "lists and deletes, for the owner alone",
  run(function*(store) {
    const user = "o'brien\"; --"
    yield* store.remember(user, [...facts, semantic("Null\0 isn't 100% $1.")])
    const [first, , , last] = yield* store.list(user)
    expect(last).toMatchObject({ text: "Null isn't 100% $1.", day: expect.stringMatching(/^\d{4}-\d\d-\d\d$/) })
    expect(texts(yield* store.list(user, "procedural"))).toEqual([facts[2]!.text])
    expect(yield* store.forget("another", first.id)).toBe(0)
    expect(yield* store.forget(user, 99_999_999_999)).toBe(0)
    expect(yield* store.forget(user, first.id)).toBe(1)
    expect(yield* store.forget(user, "all")).toBe(3)
    expect(yield* store.list(user)).toEqual([])
  })
)

test(
  "facts outlast a change of embedding model",
  run(function*(store) {
    yield* store.remember("mover", facts)
    const url = yield* serveStandIn({ script: () => ({}) })
    const recalled = yield* MemoryStore.use((other) =>
      other.recall({ ...pet, user: "mover", text: "Celsius temperatures", limit: 1 })
    )
      .pipe(Effect.provide(MemoryStore.layer("words").pipe(Layer.provide(layerEmbeddingModel({ url }, "words")))))
    expect(texts(recalled)).toEqual([facts[2]!.text])
    expect(texts(yield* store.recall({ ...pet, user: "mover", limit: 1 }))).toEqual([facts[0]!.text])
  })
)

test(
  "tables from a later release are refused",
  run(function*() {
    const sql = yield* SqlClient.SqlClient
    yield* Effect.acquireRelease(
      sql`INSERT INTO agent_memory_migrations (migration_id, name) VALUES (99, 'later')`,
      () => Effect.orDie(sql`DELETE FROM agent_memory_migrations WHERE migration_id = 99`)
    )
    expect((yield* Effect.flip(Layer.build(MemoryStore.layer(localModel)))).message).toContain("Update the program")
  })
)

test(
  "a role that may not set up the memory is given the commands that make it work",
  run(function*() {
    const server = yield* Effect.acquireRelease(
      Effect.promise(() => startPostgres("the-agent")),
      ({ stop }) => Effect.promise(stop)
    )
    const remember = MemoryStore.use((store) => store.remember("ada", facts)).pipe(
      Effect.provide(Layer.provide(MemoryStore.layer(localModel), layerServer(Redacted.make(server.url))), {
        local: true
      })
    )
    const [advice, ...commands] = (yield* Effect.flip(remember)).message.split("\n  ")
    expect(advice).toMatch(/"the-agent".*administrator.*"postgres"/)
    expect(commands).toEqual([
      "CREATE EXTENSION IF NOT EXISTS vector;",
      "GRANT USAGE, CREATE ON SCHEMA public TO \"the-agent\";"
    ])
    yield* Effect.promise(() => server.administer(commands[1]!))
    expect((yield* Effect.flip(remember)).message).toMatch(/:\n  CREATE EXTENSION IF NOT EXISTS vector;$/)
    yield* Effect.promise(() => server.administer(commands[0]!))
    expect(yield* remember).toEqual(facts)
  })
)

test(
  "a server that is down is named, without its password",
  run(function*() {
    const url = Redacted.make(`postgres://me:hunter2@127.0.0.1:${yield* freePort()}/db`)
    const error = yield* Effect.flip(Layer.build(MemoryStore.layer(localModel).pipe(Layer.provide(layerServer(url)))))
    expect(error).toMatchObject({ _tag: "MemoryError", message: expect.stringContaining("ECONNREFUSED") })
    expect(error.message).not.toContain("hunter2")
  })
)
