// Compiles and runs the manual's test for @effect/vitest, which needs vitest 5 and so Node 22, whatever Node runs this.
import { execFileSync } from "node:child_process"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { installTools } from "../test/support/tools.ts"

const folder = resolve(".ztemporal/effect-vitest")
const node = `node-${process.platform}-${process.arch}`
const run = (command: string, ...args: Array<string>): unknown =>
  execFileSync(command, args, { cwd: folder, stdio: "inherit" })
const write = (name: string, text: string): void => writeFileSync(join(folder, name), text)

mkdirSync(folder, { recursive: true })
const dependencies = { [node]: "22.23.3", "@effect/vitest": "4.2.1", vitest: "5.1.2", vite: "^8.0.0" }
write("package.json", JSON.stringify({ private: true, type: "module", dependencies }))
// Without its peers, @effect/vitest finds the library's own copy of Effect, further up.
run("npm", "install", "--legacy-peer-deps", "--no-audit", "--no-fund", "--loglevel=error")

const manual = readFileSync("docs/testing.md", "utf8")
for (const name of ["contracts.ts", "workflows.ts", "worker.ts", "trial.effect.test.ts"]) {
  const code = new RegExp(`^\`\`\`\\w+\n(// ${name}\\b.*?)^\`\`\``, "ms").exec(manual)?.[1]
  if (code === undefined) throw new Error(`docs/testing.md has no block named ${name}`)
  write(name, code)
}
write("tsconfig.json", JSON.stringify({ extends: "../../tsconfig.json", include: ["trial.effect.test.ts"] }))
write(
  "vitest.config.ts",
  `import library from "../../vitest.config.ts"\nexport default { resolve: library.resolve, test: { testTimeout: 120_000 } }\n`
)
installTools()
run(resolve("node_modules/.bin/tsc"), "-p", ".")
run(join("node_modules", node, "bin/node"), "node_modules/vitest/vitest.mjs", "run")
