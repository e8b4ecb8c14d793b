import { execFileSync } from "node:child_process"
import { chmodSync, copyFileSync, existsSync, readFileSync } from "node:fs"
import { delimiter, join } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))
const run = (command: string, ...args: Array<string>) => execFileSync(command, args, { cwd: root, stdio: "inherit" })

const fromPyPi = () => {
  const [venv, wanted] = [join(root, ".ztemporal/venv"), join(root, "test/requirements.txt")]
  const installed = join(venv, "requirements.txt")
  if (!existsSync(installed) || !readFileSync(installed).equals(readFileSync(wanted))) {
    console.log("Installing test/requirements.txt in .ztemporal/venv (once)...")
    run("python3", "-m", "venv", venv)
    run(join(venv, "bin/pip"), "install", "-q", "--disable-pip-version-check", "-r", wanted)
    copyFileSync(wanted, installed)
  }
  return join(venv, "bin")
}

const fromNpm = (name: string) => {
  const folder = join(root, `node_modules/@${name}-installer/${process.platform}-${process.arch}`)
  if (existsSync(folder)) chmodSync(join(folder, name), 0o755)
  return folder
}

/** Installs the programs that the tests run, and puts them on PATH. The machine's own ffmpeg goes before npm's. */
export const installTools = () => {
  run(process.execPath, "examples/agent/install.mjs")
  process.env.PATH = [fromPyPi(), process.env.PATH, fromNpm("ffmpeg"), fromNpm("ffprobe")].join(delimiter)
}
