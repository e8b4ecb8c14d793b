import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect } from "effect"
import { countsFrom } from "../options.ts"
import { runChaos } from "./chaos.ts"

const size = countsFrom({ seed: 1, workflows: 300, workers: 3, kills: 12, restarts: 3 })

Effect.gen(function*() {
  const { counts, problems } = yield* runChaos(size, "5 minutes")
  yield* Console.table({ seed: size.seed, ...counts, problems: problems.length })
  for (const problem of problems) yield* Console.error(problem)
  if (problems.length > 0) process.exitCode = 1
}).pipe(NodeRuntime.runMain)
