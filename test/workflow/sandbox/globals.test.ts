import { readFileSync } from "node:fs"
import { expect, it } from "vitest"
import { ZWorker } from "ztemporal"
import { testApp } from "../../support/app.ts"
import { cloning, Try } from "./fixtures/globals.ts"

const file = new URL("./fixtures/globals.ts", import.meta.url)
const app = testApp(ZWorker.addWorkflows(file))
const scene = (name: string) => app.stub(Try)[0].run(name)

it("shows no run what another did to a service, a Metric or a Set at the top of a module", () =>
  app.run(function*() {
    expect([yield* scene("state"), yield* scene("state")]).toEqual([[1, 1, 1], [1, 1, 1]])
  }))

it("takes a TextEncoder's bytes for a Uint8Array", () =>
  app.run(function*() {
    expect(yield* scene("bytes")).toEqual(["aGk=", true, true, false])
  }))

it("clones as Node does", () =>
  app.run(function*() {
    expect(yield* scene("clone")).toEqual(cloning())
  }))

it("has the whole console", () =>
  app.run(function*() {
    expect(yield* scene("console")).toBe("printed")
  }))

it("names the replacement of a global that it lacks, and lets code ask whether it is there", () =>
  app.run(function*() {
    expect(yield* scene("missing")).toEqual([
      expect.stringMatching(/^ReferenceError: crypto is not defined.*ZWorkflow\.randomUUID/),
      expect.stringMatching(/^ReferenceError: crypto is not defined.*ZWorkflow\.randomUUID/),
      expect.stringMatching(/fetch is not defined.*an activity/),
      ["undefined", "absent"]
    ])
  }))

it("gives the source's line and column in a stack, in a line that the bundler has changed", () =>
  app.run(function*() {
    const lines = readFileSync(file, "utf8").split("\n")
    const line = lines.findIndex((text) => text.includes(`new Error("here")`))
    const column = lines[line]!.indexOf(`new Error("here")`)
    expect(yield* scene("stack")).toContain(`/fixtures/globals.ts:${line + 1}:${column}`)
  }))
