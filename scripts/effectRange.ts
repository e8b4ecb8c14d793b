// Replays the stored histories under the oldest and the newest Effect that the peer range allows.
import { execFileSync, spawnSync } from "node:child_process"
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))
const range: string = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).peerDependencies.effect

const npm = (cwd: string, ...args: Array<string>): string => {
  const cli = process.env.npm_execpath
  if (cli === undefined) throw new Error("Run this as: npm run test:effect-range")
  return execFileSync(process.execPath, [cli, ...args], { cwd, encoding: "utf8" })
}

/** Effect is installed in a project of its own, beside a copy of the sources. Every other package is a link. */
const replaysUnder = (version: string): boolean => {
  const project = mkdtempSync(join(tmpdir(), "ztemporal-effect-"))
  try {
    writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }))
    npm(project, "install", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline", `effect@${version}`)
    for (const name of readdirSync(join(root, "node_modules"))) {
      const link = join(project, "node_modules", name)
      if (!name.startsWith(".") && !existsSync(link)) symlinkSync(join(root, "node_modules", name), link, "junction")
    }
    for (const path of ["package.json", "tsconfig.json", "src", "test/proof"]) {
      cpSync(join(root, path), join(project, path), { recursive: true })
    }
    const args = ["--import", "tsx", "test/proof/recorded/replay.ts", version]
    return spawnSync(process.execPath, args, { cwd: project, stdio: "inherit" }).status === 0
  } finally {
    rmSync(project, { recursive: true, force: true })
  }
}

// npm gives a string if only one version fits.
const found: string | Array<string> = JSON.parse(npm(root, "view", `effect@${range}`, "version", "--json"))
const versions = [found].flat().sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
const ends = new Set([versions[0]!, versions.at(-1)!])
console.log(`The range ${range} allows Effect ${[...ends].join(" to ")}.`)
for (const version of ends) if (!replaysUnder(version)) process.exitCode = 1
