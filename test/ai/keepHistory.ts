import { Effect } from "effect"
import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { ZWorkflowClient } from "ztemporal"
import { ZWorkflowHistoryLoader } from "ztemporal/testing"

const local = (key: string, value: unknown) =>
  key === "identity" || key === "stackTrace" || key === "workerVersion"
    ? undefined
    : key === "taskQueue"
    ? { name: "queue" }
    : value

/**
 * With RECORD_HISTORIES set, saves a run as a fixture, unless there is one: a recorded history stands for the runs that
 * users have open, so it is added to and never replaced.
 */
export const keepHistory = (file: URL, workflowId: string, runId?: string) =>
  Effect.gen(function*() {
    if (!process.env.RECORD_HISTORIES || existsSync(file)) return
    yield* ZWorkflowHistoryLoader.writeHistory(file, yield* (yield* ZWorkflowClient).fetchHistory(workflowId, runId))
    writeFileSync(file, `${JSON.stringify(JSON.parse(readFileSync(file, "utf8")), local)}\n`)
  })
