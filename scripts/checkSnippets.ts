// Type-checks every `ts` block of the manual. Each page becomes a folder, and each block a module in it.
// A block whose first line is `// name.ts` gets that name, so that later blocks of the page can import it.
import { execFileSync, spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"

const allPages = (): Array<string> =>
  execFileSync("git", ["ls-files", "-co", "--exclude-standard", "*.md", ":!docs/api", ":!etc"], { encoding: "utf8" })
    .trim().split("\n")

const pages = process.argv.length > 2 ? process.argv.slice(2) : allPages()
mkdirSync(".snippets", { recursive: true })
const root = mkdtempSync(join(".snippets", "run-"))
let count = 0
for (const page of pages) {
  const text = readFileSync(page, "utf8")
  mkdirSync(join(root, page), { recursive: true })
  for (const block of text.matchAll(/^```ts\n(.*?)^```/gms)) {
    const code = block[1]!
    const name = /^\/\/ ([\w.-]+\.ts)\b/.exec(code)?.[1] ?? `line-${text.slice(0, block.index).split("\n").length}.ts`
    writeFileSync(join(root, page, name), code)
    count++
  }
}
writeFileSync(join(root, "tsconfig.json"), JSON.stringify({ extends: "../../tsconfig.json", include: ["."] }))
const { status } = spawnSync("npx", ["tsc", "-p", root], { stdio: "inherit" })
rmSync(root, { recursive: true })
console.log(`${count} snippets in ${pages.length} pages ${status === 0 ? "compile" : "were checked, and some fail"}`)
process.exitCode = status ?? 1
