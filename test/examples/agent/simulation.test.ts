import { NodeServices } from "@effect/platform-node"
import { Effect, Fiber, Layer, Schedule } from "effect"
import { mkdtempSync, readdirSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, expect, it } from "vitest"
import { ZWorker, ZWorkflowStub } from "ztemporal"
import { ZSimulation } from "ztemporal/testing"
import { connect, defaultSettings } from "../../../examples/agent/src/client.ts"
import { MemoryStore } from "../../../examples/agent/src/memory/MemoryStore.ts"
import { layerChatModel } from "../../../examples/agent/src/provider.ts"
import { demoScript } from "../../../examples/agent/src/standIn/demoScript.ts"
import { serveStandIn } from "../../../examples/agent/src/standIn/server.ts"
import { agentWorker } from "../../../examples/agent/src/worker.ts"
import { runs } from "../../support/simulation.ts"

const root = mkdtempSync(join(tmpdir(), "agent-"))
afterAll(() => rmSync(root, { recursive: true }))

let [notes, facts] = ["", new Set<string>()]

const app = Layer.suspend(() => {
  notes = mkdtempSync(join(root, "notes-"))
  facts = new Set()
  const store = Layer.mock(MemoryStore, {
    recall: () => Effect.succeed([]),
    remember: (_, told) => Effect.sync(() => told.filter(({ text }) => !facts.has(text) && facts.add(text)))
  })
  const model = Layer.unwrap(
    Effect.map(serveStandIn({ script: demoScript }), (url) => layerChatModel({ url }, "stand-in"))
  )
  return Layer.provide(ZWorker.toLayer(agentWorker("agent", notes)), [store, model, NodeServices.layer])
})

const scenario = Effect.gen(function*() {
  const { ask, stub, tell } = yield* connect({
    taskQueue: "agent",
    user: "ada",
    name: "main",
    settings: defaultSettings
  })
  yield* tell("My dog is called Biscuit.")
  yield* tell("I am a beekeeper.")
  const reply = yield* Effect.forkChild(ask("Save a note called shopping: milk"))
  const { approval } = yield* Effect.repeat(stub.state(), {
    until: (state) => state.approval !== null,
    schedule: Schedule.spaced("1 second")
  })
  yield* stub.decide({ id: approval!.id, approved: true })
  expect(yield* Fiber.join(reply)).toMatchObject({ outcome: "answered" })
  yield* stub.end()
  expect(yield* ZWorkflowStub.result(stub)).toEqual({ reason: "ended", turns: 3 })
  expect([...facts]).toEqual(["The user's dog is called Biscuit.", "The user is a beekeeper."])
  expect(readdirSync(notes, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())).toHaveLength(1)
})

// Storing a fact gives up at its third failure, as it should.
it("answers each message once, keeps its facts and writes one note, whatever Temporal does", () =>
  Effect.runPromise(ZSimulation.check(app, scenario, { runs: runs(20), maxFaults: 2, faults: { lateAttempt: true } })))
