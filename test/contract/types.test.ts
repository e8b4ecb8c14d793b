import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"

it("compiles all that is right in the folder types, and nothing that is marked wrong", async () => {
  const project = fileURLToPath(new URL("./types", import.meta.url))
  const problems = await new Promise((resolve) =>
    execFile("npx", ["tsc", "-p", project], (error, output) => resolve(error && (output || error.message)))
  )
  expect(problems).toBeNull()
})
