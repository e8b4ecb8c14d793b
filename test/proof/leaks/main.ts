import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Layer } from "effect"
import { ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { countsFrom } from "../options.ts"
import { measureHeaps, smallCache, tolerance } from "./leaks.ts"

const { cache, runs } = countsFrom({ runs: 5000, cache: smallCache })
const early = Math.ceil(runs / 10)
const megabytes = (bytes: number) => Number((bytes / 1e6).toFixed(2))

Effect.gen(function*() {
  const { after, before, growth } = yield* measureHeaps(early, runs, cache)
  const row = (thread: "main" | "workflows") => ({
    [`MB after ${early} runs`]: megabytes(before[thread]),
    [`MB after ${runs} runs`]: megabytes(after[thread]),
    "bytes a run": Math.round(growth[thread] / (runs - early))
  })
  yield* Console.table({ "main thread": row("main"), "workflow thread": row("workflows") })
  if (Math.max(growth.main, growth.workflows) <= tolerance) return
  yield* Console.error(`A heap grew by more than ${megabytes(tolerance)} MB.`)
  process.exitCode = 1
}).pipe(
  Effect.provide(Layer.provideMerge(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerEmbedded())),
  NodeRuntime.runMain
)
