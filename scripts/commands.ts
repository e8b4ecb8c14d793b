// What the checks of the packed library share.
import { execFileSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"

/** Runs a command to its end, and gives what it printed. */
export const run = (cwd: string, command: string, ...args: Array<string>): string => {
  console.log(`$ ${[command, ...args].join(" ")}`)
  try {
    return execFileSync(command, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "pipe"], timeout: 600_000 })
  } catch (error) {
    console.error(Object(error).stdout)
    throw error
  }
}

/** Throws unless the output has the text. */
export const expectOutput = (output: string, expected: string): void => {
  if (!output.includes(expected)) throw new Error(`Expected "${expected}" in:\n${output}`)
}

/** Writes each of a page's `ts` blocks that names its file. */
export const writeSnippets = (page: string, folder: string): void => {
  for (const [, code, file] of page.matchAll(/^```ts\n(\/\/ (\w+\.ts).*?)^```/gms)) {
    writeFileSync(join(folder, file!), code!)
  }
}
