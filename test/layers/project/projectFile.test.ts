import { ConfigProvider, Duration, Effect } from "effect"
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, expect, test } from "vitest"
import {
  findProjectFile,
  modulesAt,
  readProject,
  workerOptions
} from "../../../src/layers/internal/project/projectFile.ts"

const folder = mkdtempSync(join(tmpdir(), "ztemporal-project-"))
afterAll(() => rmSync(folder, { recursive: true }))
const file = join(folder, "ztemporal.yaml")
const yaml = readFileSync(join(import.meta.dirname, "../../cli/project/ztemporal.yaml"), "utf8")

const read = (text) => Effect.suspend(() => (writeFileSync(file, text), readProject(file)))

test("the file is found from a folder below it, and its paths are relative to it", async () => {
  const project = await Effect.runPromise(read(yaml.replace("src/activities", "src\\activities")))
  mkdirSync(join(folder, "src"))
  expect(findProjectFile(join(folder, "src"))).toBe(file)
  expect(modulesAt(project, "activities", project.workers[0].activities))
    .toMatchObject([{ path: join(folder, "src/activities.ts"), exportName: "GreeterLayer" }])
})

test("variables go before the file's limits", async () => {
  const options = (env) =>
    Effect.flatMap(read(yaml), ({ workers }) => workerOptions(workers[0])).pipe(
      Effect.provide(ConfigProvider.layer(ConfigProvider.fromEnv({ env })))
    )
  expect(
    await Effect.runPromise(
      options({ ZTEMPORAL_WORKER_SHUTDOWN_GRACE_TIME: "2 minutes", ZTEMPORAL_WORKER_MAX_CACHED_WORKFLOWS: "0" })
    )
  )
    .toEqual({
      maxConcurrentActivityTaskExecutions: 20,
      shutdownGraceTime: Duration.minutes(2),
      maxCachedWorkflows: 0,
      identity: "grüße"
    })
  expect((await Effect.runPromise(Effect.flip(options({ ZTEMPORAL_WORKER_MAX_CACHED_WORKFLOWS: "many" })))).message)
    .toContain("ZTEMPORAL_WORKER_MAX_CACHED_WORKFLOWS")
})

test.each([
  ["a byte-order mark and CRLF", `\uFEFF${yaml.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${yaml}`, "utf16le")],
  ["other spellings of keys", yaml.replace("taskQueue", "task_queue").replace("workers", "Workers")],
  ["a quoted number", yaml.replace("20", `"20"`)],
  ["an empty key", `${yaml}dev:\n`]
])("a file with %s reads like a clean one", async (_, text) => {
  expect(await Effect.runPromise(read(text))).toEqual(await Effect.runPromise(read(yaml)))
})

test.each([
  [
    yaml.replace("workflows:", "workflow:"),
    "workers[0].workflow: unknown key. The keys here are taskQueue, workflows,"
  ],
  [yaml.replace("20", "-1"), "workers[0].options.maxConcurrentActivityTaskExecutions: Expected a value greater than 0"],
  [yaml.replace("1 second", "30"), `workers[0].options.shutdownGraceTime: Expected a time such as "30 seconds"`],
  [yaml.replace("1 second", "soon"), `workers[0].options.shutdownGraceTime: Expected a time such as "30 seconds"`],
  [yaml.replace("taskQueue: QUEUE", "add: a.ts"), "workers[0].taskQueue: Missing key"],
  [`${yaml}  - taskQueue: QUEUE\n`, `workers[1].taskQueue: "QUEUE" has a worker already`],
  [`${yaml}Contracts: other.ts\n`, "contracts: given twice"],
  ["just text", "top level: Expected object"],
  [`${yaml}\tdev: [`, "line 13"]
])("mistake %# names the file and the key", async (text, problem) => {
  const { message } = await Effect.runPromise(Effect.flip(read(text)))
  expect(message).toMatch(/ztemporal\.yaml: /)
  expect(message).toContain(problem)
})
