import { ConfigProvider, Effect } from "effect"
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { basename, dirname, join } from "node:path"
import { afterAll, describe, expect, it } from "vitest"
import { ZWorkflowBundle } from "ztemporal"

const root = mkdtempSync(join(tmpdir(), "ztemporal-bundler-"))
afterAll(() => rmSync(root, { recursive: true }))

/** A folder with some files. */
const project = (files: Record<string, string>) => {
  const folder = mkdtempSync(join(root, "a project-"))
  const write = (name: string, text: string) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  for (const [name, text] of Object.entries(files)) write(name, text)
  const build = (options?: ZWorkflowBundle.BundleOptions, file = "workflows.ts") =>
    ZWorkflowBundle.build(join(folder, file), options).pipe(
      Effect.provideService(
        ConfigProvider.ConfigProvider,
        ConfigProvider.fromUnknown({ ZTEMPORAL_CACHE_DIR: join(root, "cache") })
      )
    )
  return {
    write,
    build: (...args: Parameters<typeof build>) => Effect.runPromise(build(...args)),
    error: () => Effect.runPromise(Effect.flip(build())),
    cache: () => readdirSync(join(root, "cache/bundles")).map((name) => statSync(join(root, "cache/bundles", name)).ino)
  }
}

const workflow = (name: string, expression = JSON.stringify(name)) => `import { Effect } from "effect"
import { workflowInterface, workflowMethod, ZWorkflow } from "ztemporal"
export const ${name}Impl = ZWorkflow.implement(workflowInterface(${expression}, { run: workflowMethod() }), { run: () => Effect.void })
`

describe("a bundle", () => {
  it("takes Effect and plain workflows, JSON, CommonJS, default exports and path aliases", async () => {
    const { files, workflowTypes } = await project({
      "package.json": `{ "type": "module" }`,
      "tsconfig.json": `{ "compilerOptions": { "paths": { "@app/*": ["./lib/*"] } } }`,
      "workflows.ts":
        `import a from "./name.json"; import b from "old"; import c from "@app/c"; import { URL } from "node:url"
        import type { Stats } from "node:fs"
        export * from "./stateless.js"
        export async function plain(stats: Stats) {}
        export class NotAWorkflow {}
        ${workflow("Mixed", `a.name + b + c + new URL("x:D").pathname`)}`,
      "stateless.ts": workflow("Stateless"),
      "name.json": `{ "name": "A" }`,
      "lib/c.ts": `export default "C"`,
      "node_modules/old/package.json": "{}",
      "node_modules/old/index.js": `module.exports = require("./b")`,
      "node_modules/old/b.js": `module.exports = "B"`
    }).build()

    expect(workflowTypes.toSorted()).toEqual(["ABCD", "Stateless", "plain"])
    expect(files.filter((file) => !file.perRunBecause).map(({ path }) => basename(path)).sort()).toEqual([
      "c.ts",
      "stateless.ts"
    ])
  })

  it("finds the compiled file by its source's name", async () => {
    expect((await project({ "workflows.js": workflow("Compiled") }).build()).workflowTypes).toEqual(["Compiled"])
  })

  it("comes from the cache until an imported file or an option changes", async () => {
    const app = project({
      "workflows.ts": `import { name } from "./name.ts"\n${workflow("A", "name")}`,
      "name.ts": `export const name = "One"`
    })
    const first = await app.build()
    const entries = app.cache()
    expect(await app.build()).toEqual(first)
    expect(app.cache()).toEqual(entries)

    app.write("name.ts", `export const name = "Two"`)
    expect((await app.build()).workflowTypes).toEqual(["Two"])
    await app.build({ ignoreModules: ["fs"] })
    expect(app.cache()).toHaveLength(entries.length + 2)
  })

  it("leaves out a module that it is told to ignore", async () => {
    const app = project({ "workflows.ts": `import "node:fs"\n${workflow("A")}` })
    expect((await app.build({ ignoreModules: ["fs"] })).workflowTypes).toEqual(["A"])
  })

  it("takes the pure parts of the schedule DSL", async () => {
    const app = project({ "workflows.ts": `import { every } from "ztemporal"\n${workflow("A", "typeof every")}` })
    expect((await app.build()).workflowTypes).toEqual(["function"])
  })
})

describe("says what is wrong with", () => {
  it.each<{ what: string; files: Record<string, string>; reason: string; message: RegExp }>([
    { what: "a missing file", files: {}, reason: "NotFound", message: /no workflow file at .*workflows\.ts/ },
    {
      what: "a file that exports no workflow",
      files: { "workflows.ts": `${workflow("A").replace("export ", "")}\nexport const limit = 1` },
      reason: "NoWorkflow",
      message: /workflows\.ts exports no workflow/
    },
    {
      what: "a Node module, however far away",
      files: {
        "workflows.ts": `import "./contracts.ts"\n${workflow("A")}`,
        "contracts.ts": `export * from "./db.ts"`,
        "db.ts": `export { readFile } from "node:fs/promises"`
      },
      reason: "NodeOnlyImport",
      message: /workflows\.ts\n {2}imports .*contracts\.ts\n {2}imports .*db\.ts\n {2}imports node:fs\/promises\n/
    },
    {
      what: "the client in a workflow",
      files: {
        "workflows.ts": `import "./start.ts"\n${workflow("A")}`,
        "start.ts": `import { ZWorkflowClient } from "ztemporal"\nexport const client = ZWorkflowClient`
      },
      reason: "NodeOnlyImport",
      message: /ZWorkflowClient from "ztemporal".*\n.*workflows\.ts\n {2}imports .*start\.ts\n {2}imports ztemporal\n/
    },
    {
      what: "a Node global",
      files: { "workflows.ts": workflow("A", "process.env.NAME") },
      reason: "LoadFailed",
      message: /While loading .*workflows\.ts: process is not defined/
    },
    {
      what: "two workflows of one type",
      files: { "workflows.ts": `export * from "./b.ts"\n${workflow("A")}`, "b.ts": workflow("B", `"A"`) },
      reason: "LoadFailed",
      message: /Two exported workflows have the type "A"/
    },
    {
      what: "a syntax error",
      files: { "workflows.ts": "export const = 1" },
      reason: "BuildFailed",
      message: /workflows\.ts:1:13/
    }
  ])("$what", async ({ files, message, reason }) => {
    expect(await project(files).error()).toMatchObject({
      _tag: "BundleError",
      reason,
      message: expect.stringMatching(message)
    })
  })
})
