import { historyFromJSON } from "@temporalio/common/proto-utils"
import { Effect } from "effect"
import { readFileSync } from "node:fs"
import { gunzipSync } from "node:zlib"
import { expect, it } from "vitest"
import { ZWorkflowReplayer } from "ztemporal/testing"

// The scenarios and generated plans of this folder, as the first release ran them: many end wrongly, or never. Nothing
// that the fixtures do may change for these, and they are never recorded again.
const stored: Record<string, object> = JSON.parse(
  gunzipSync(readFileSync(new URL("./histories/version1.json.gz", import.meta.url))).toString()
)

it("replays how the first release ended its runs, wherever that differs from today", async () => {
  const histories = Object.values(stored).map(historyFromJSON)
  const { allErrors, replayed } = await Effect.runPromise(
    ZWorkflowReplayer.replayWorkflowExecutions(new URL("./fixtures/buggy.ts", import.meta.url), histories)
  )
  expect(allErrors.map(({ message }) => message)).toEqual([])
  expect(replayed).toBe(histories.length)
})
