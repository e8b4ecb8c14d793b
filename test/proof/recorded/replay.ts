// Replays the stored histories under the Effect that is installed here, which must be the version in the argument.
import { Effect } from "effect"
import assert from "node:assert"
import { createRequire } from "node:module"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { folder, workflows } from "./stored.ts"

const { version } = createRequire(import.meta.url)("effect/package.json")
assert.equal(version, process.argv[2])
const results = await Effect.runPromise(
  ZWorkflowReplayer.replayWorkflowExecutions(workflows, folder, { bundlerOptions: { cache: false } })
)
console.log(`Effect ${version}: ${ZWorkflowReplayer.report(results)}`)
if (results.hadAnyError) process.exitCode = 1
