// What the sandbox assumes of the SDK and of Effect beyond their public API. If one of these fails after an upgrade, read
// the change there before touching the test: docs/architecture.md says what each assumption is for.
import { readdirSync, readFileSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"
import { describe, expect, it } from "vitest"
import { ZWorker } from "ztemporal"
import { testApp } from "../../support/app.ts"
import { Inspect } from "./fixtures/inspect.ts"

const folderOf = (name: string) => dirname(createRequire(import.meta.url).resolve(`${name}/package.json`))
const read = (name: string, file: string) => readFileSync(join(folderOf(name), file), "utf8")
const matches = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]!)

const app = testApp(ZWorker.addWorkflows(new URL("./fixtures/inspect.ts", import.meta.url)))

it("finds the run's state where it expects, in each of two runs", () =>
  app.run(function*() {
    for (const [stub] of [app.stub(Inspect), app.stub(Inspect)]) {
      expect(yield* stub.run()).toEqual({
        kinds: [
          "interceptors",
          "moduleCache",
          "blockedConditions",
          "nextSeqs",
          "randomnessSeed",
          "sinkCalls",
          "payloadConverter"
        ],
        stacks: { ours: 0, others: 0 },
        randomBinding: "function",
        randomStorage: false,
        hashes: 1,
        fiberId: 1,
        errorFrozen: true
      })
    }
  }))

describe("the SDK", () => {
  it("puts in its own bundles what we put in ours", () => {
    const bundler = read("@temporalio/worker", "src/workflow/bundler.ts")
    expect(matches(bundler, /^exports\.(\w+) =/gm)).toEqual([
      "api",
      "preloadModules",
      "importWorkflows",
      "importInterceptors"
    ])
    expect(matches(bundler, /^const .* = require\('(.*)'\);$/gm))
      .toEqual(["@temporalio/workflow/internal/worker-interface", "@temporalio/workflow/internal/global-overrides"])
    expect(matches(bundler, /(__temporal_\w+)\$/g)).toEqual([
      "__temporal_custom_payload_converter",
      "__temporal_custom_failure_converter"
    ])
    expect(bundler).toContain("allowedBuiltinModules = ['assert', 'url', 'util']")
  })

  it("only ever adds a handler to a parent scope's promise", () => {
    const scope = read("@temporalio/workflow", "src/cancellation-scope.ts")
    expect(new Set(matches(scope, /this\.parent\.cancelRequested(\.?\w*)/g))).toEqual(new Set([".catch"]))
  })
})

it("knows all the state that Effect's core modules keep", () => {
  const state = /^(?:export )?(?:(?:let|var) (\w+)|const (\w+) = (?:\/\*#__PURE__\*\/)?new (?:Weak)?(?:Map|Set)\(\))/gm
  const found = ["dist", "dist/internal"].flatMap((folder) =>
    readdirSync(join(folderOf("effect"), folder)).filter((file) => file.endsWith(".js")).flatMap((file) =>
      [...read("effect", join(folder, file)).matchAll(state)].map((match) =>
        `${file.slice(0, -3)}.${match[1] ?? match[2]}`
      )
    )
  )
  const known = {
    replacedForEachRun: [
      "Hash.randomHashCache",
      "effect.nextFiberId",
      "Scheduler.defaultScheduler",
      "Scheduler.channel"
    ],
    pureResultsByObject: [
      "Equal.results",
      "equal.hashCache",
      "dateTime.sealedCaches",
      "dateTime.validZoneCache",
      "graphCsr.cache",
      "SchemaAST.candidateIndexCache",
      "SchemaAST.bodyOwners",
      "SchemaAST.preservesShape",
      "SchemaAST.types",
      "SchemaAST.reversed",
      "SchemaAST.encoded",
      "SchemaAST.reprojected",
      "SchemaAST.flippedFrom",
      "SchemaAST.flippedThunks",
      "SchemaAST.refinements",
      "pathFilter.incrementals",
      "pathFilter.evaluators"
    ],
    keyedByObjectsOfOneRun: [
      "Effect.completedTransactions",
      "Pool.failedAt",
      "Pool.reservations",
      "Stream.suspendedStreams",
      "Stream.concatParts",
      "core.annotationsMap",
      "equal.byReferenceInstances",
      "graphql.partialResponses",
      "graphql.rawExecutors",
      "redacted.redactedRegistry",
      "request.equalBatchKeys",
      "request.pendingBatches"
    ],
    usedWithinOneCall: ["Equal.seen", "Hash.visitedObjects", "equal.backEdges"],
    constant: ["Redactable.emptyMap", "Version.currentVersion", "core.constEmptyAnnotations", "effect.emptySet"]
  }
  expect(found.sort()).toEqual(Object.values(known).flat().sort())
})
