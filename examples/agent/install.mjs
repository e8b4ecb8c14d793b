// Installs this example's own dependencies, unless they are already there for the present lock file.
import { spawnSync } from "node:child_process"
import { copyFileSync, existsSync, readFileSync } from "node:fs"

const lock = new URL("package-lock.json", import.meta.url)
const installed = new URL("node_modules/.installed-lock.json", import.meta.url)

if (!existsSync(installed) || !readFileSync(installed).equals(readFileSync(lock))) {
  console.error("Installing the dependencies of examples/agent (about 500 MB, once)...")
  // `npm run` exports the root's settings as npm_* variables, which would override this folder's .npmrc.
  const { status } = spawnSync("npm ci --prefix . --legacy-peer-deps --ignore-scripts", {
    cwd: new URL(".", import.meta.url),
    shell: true,
    stdio: ["ignore", 2, 2]
  })
  if (status !== 0) process.exit(status ?? 1)
  copyFileSync(lock, installed)
}
