import { execFileSync, spawnSync } from "node:child_process"
import { mkdirSync } from "node:fs"
import { fileURLToPath } from "node:url"

const cwd = fileURLToPath(new URL("../..", import.meta.url))

/** The commit of release 0.1.0. */
export const released = "acf01d3"

/** Writes the release's version of some paths into a folder, from git. */
export const checkOutRelease = (folder: string, ...paths: Array<string>): void => {
  if (spawnSync("git", ["cat-file", "-e", `${released}^{commit}`], { cwd }).status !== 0) {
    throw new Error(`This needs the released commit, ${released}. In a shallow clone, run: git fetch --unshallow`)
  }
  mkdirSync(folder, { recursive: true })
  const input = execFileSync("git", ["archive", released, ...paths], { cwd, maxBuffer: Infinity })
  execFileSync("tar", ["-x"], { cwd: folder, input })
}
