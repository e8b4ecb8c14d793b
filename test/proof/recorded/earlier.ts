import { Effect } from "effect"
import { ZWorkflow } from "ztemporal"
import { see } from "./calls.ts"
import { Program } from "./contracts.ts"

/** The program `versions` as it was before its patch, at version 1 or before any. */
export const ProgramImpl = ZWorkflow.implement(Program, {
  run: Effect.fnUntraced(function*() {
    const versioned = (yield* ZWorkflow.info).workflowId === "versionOne"
    const version = versioned ? yield* ZWorkflow.version("shape", 1, 1) : ZWorkflow.DefaultVersion
    yield* see(false, version)
    yield* ZWorkflow.patched("settled")
    yield* see(version)
  }),
  nudge: () => Effect.void
})
