// What the checks that compile snippets share.
import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"

/**
 * Makes a folder of a page or a source file, with a module for each `ts` block in its text or its doc comments. A block
 * whose first line is `// name.ts` gets that name, so that others can import it. Gives the number of blocks.
 */
export const extractSnippets = (file: string, folder: string): number => {
  const raw = readFileSync(file, "utf8")
  const text = file.endsWith(".ts") ? raw.replace(/^ *\*(?: |$)/gm, "") : raw
  const lineAt = (index: number): number => text.slice(0, index).split("\n").length
  const loose = file.endsWith(".ts") ? /(?:^|\/\*\*.*)@example\b(?!.*\n```ts\n)/m.exec(text) : null
  if (loose) throw new Error(`${file}:${lineAt(loose.index)}: a fenced ts block must follow @example, on the next line`)
  const blocks = [...text.matchAll(/^```ts\n(.*?)^```/gms)]
  for (const { 1: code, index } of blocks) {
    mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, /^\/\/ ([\w.-]+\.ts)\b/.exec(code!)?.[1] ?? `line-${lineAt(index)}.ts`), code!)
  }
  return blocks.length
}

/** Type-checks the project that `write` puts in a new folder, `.snippets/run-*`, and removes it. Tells if it compiles. */
export const compiles = (
  write: (root: string) => { readonly extends: string; readonly [key: string]: unknown }
): boolean => {
  mkdirSync(".snippets", { recursive: true })
  const root = mkdtempSync(join(".snippets", "run-"))
  try {
    writeFileSync(join(root, "tsconfig.json"), JSON.stringify(write(root)))
    return spawnSync("npx", ["tsc", "-p", root], { stdio: "inherit" }).status === 0
  } finally {
    rmSync(root, { recursive: true })
  }
}
