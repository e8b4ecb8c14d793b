// Type-checks what was written against the release: its manual's snippets, its examples, and its tests of exact types.
// They import today's dist, through the package's exports.
import { existsSync, readdirSync, renameSync, symlinkSync } from "node:fs"
import { join, resolve } from "node:path"
import { checkOutRelease, released } from "../test/support/release.ts"
import { compiles, extractSnippets } from "./snippets.ts"

const agentPackages = "examples/agent/node_modules"
if (!existsSync("dist/index.d.ts")) throw new Error("There is no dist. Run this as: npm run check:release")
if (!existsSync(agentPackages)) throw new Error("The agent's packages are missing. Run: npm run agent:install")

const programs = ["examples", "test/contract/types/contracts.ts", "test/contract/types/exact.ts"]
let count = 0
const passed = compiles((root) => {
  checkOutRelease(root, "tsconfig.json", "README.md", "docs", ":!docs/api", ...programs)
  renameSync(join(root, "tsconfig.json"), join(root, "released.json"))
  for (const page of readdirSync(root, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".md"))) {
    count += extractSnippets(join(root, page), join(root, "snippets", page))
  }
  symlinkSync(resolve(agentPackages), join(root, agentPackages), "junction")
  return { extends: "./released.json", compilerOptions: { paths: {} }, include: ["snippets", ...programs] }
})
console.log(`The examples and ${count} snippets of ${released} ${passed ? "compile" : "do not compile"} against dist`)
process.exitCode = passed ? 0 : 1
