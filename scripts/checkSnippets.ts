// Type-checks every `ts` block of the manual, and every example in a doc comment. Arguments name the files to check.
import { execFileSync } from "node:child_process"
import { join } from "node:path"
import { compiles, extractSnippets } from "./snippets.ts"

const patterns = ["*.md", "src/*.ts", ":!docs/api", ":!etc"]
const files = process.argv.length > 2
  ? process.argv.slice(2)
  : execFileSync("git", ["ls-files", "-co", "--exclude-standard", ...patterns], { encoding: "utf8" }).trim().split("\n")

let [snippets, examples] = [0, 0]
const passed = compiles((root) => {
  for (const file of files) {
    const count = extractSnippets(file, join(root, file))
    if (file.endsWith(".ts")) examples += count
    else snippets += count
  }
  return { extends: "../../tsconfig.json", include: ["."] }
})
console.log(`${snippets} snippets and ${examples} examples ${passed ? "compile" : "were checked, and some fail"}`)
process.exitCode = passed ? 0 : 1
