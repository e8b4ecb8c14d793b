// Builds the files of docs/bundling.md as written, with esbuild, Next.js and Vite, and runs them against a server.
import { Effect } from "effect"
import { execFile, spawn } from "node:child_process"
import { randomBytes } from "node:crypto"
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { promisify } from "node:util"
import { runInNewContext } from "node:vm"
import { freePort, startEmbeddedServer, untilListening } from "../src/layers/internal/embeddedServer/index.ts"
import { expectOutput, run, writeSnippets } from "./commands.ts"

/** What the project must have installed. */
export const appBundlers: ReadonlyArray<string> = [
  "next@16.5.3",
  "react@19",
  "react-dom@19",
  "@types/react@19",
  "vite@8.4.5"
]

const page = readFileSync("docs/bundling.md", "utf8")

/** Runs Node until the Scope closes. Gives an Effect that dies if the process ends first. */
const background = (cwd: string, ...args: Array<string>) =>
  Effect.gen(function*() {
    const child = spawn(process.execPath, args, { cwd, stdio: ["ignore", "inherit", "inherit"] })
    const ended = new Promise((done) => child.on("exit", done))
    yield* Effect.addFinalizer(() => Effect.promise(() => (child.kill(), ended)))
    return Effect.flatMap(Effect.promise(() => ended), (code) => Effect.die(`${args[0]} ended with ${code}`))
  })

const withSnippets = (folder: string): string => {
  mkdirSync(folder, { recursive: true })
  writeSnippets(page, folder)
  return folder
}

const tryVite = (folder: string): void => {
  writeFileSync(join(folder, "index.html"), `<script type="module" src="./form.ts"></script>`)
  run(folder, "npx", "vite", "build")
  const assets = join(folder, "dist/assets")
  const code = readFileSync(join(assets, readdirSync(assets).find((name) => name.startsWith("index"))!), "utf8")
  const lines: Array<string> = []
  // A context with some of a browser's globals, and none of Node's.
  runInNewContext(code, {
    console: { log: (line: string) => lines.push(line) },
    document: { createElement: () => ({ relList: { supports: () => true } }) },
    TextDecoder,
    TextEncoder,
    URL
  })
  expectOutput(lines.join(), "SignUp takes an empty name: false")
}

const tryScripts = Effect.fnUntraced(function*(cwd: string) {
  const output = (...args: Array<string>) =>
    Effect.promise(async (signal) => (await promisify(execFile)(process.execPath, args, { cwd, signal })).stdout)
  for (const script of ["script.mjs", "script.cjs"]) {
    expectOutput(yield* output(script, script), `Welcome, ${script}`)
    expectOutput(yield* output(script, "root"), "root is taken")
  }
})

const tryNext = Effect.fnUntraced(function*(folder: string) {
  withSnippets(join(folder, "app/sign-up"))
  const compilerOptions = { allowImportingTsExtensions: true, noEmit: true, strict: true, target: "es2023" }
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }))
  const built = run(folder, "npx", "next", "build")
  if (/warning/i.test(built)) throw new Error(`next build warns:\n${built}`)
  const port = yield* freePort()
  const died = yield* background(
    folder,
    "../node_modules/next/dist/bin/next",
    "start",
    "-H",
    "127.0.0.1",
    "-p",
    `${port}`
  )
  yield* Effect.raceFirst(untilListening(port), died)
  const post = (body: string) =>
    Effect.promise(async () => (await fetch(`http://127.0.0.1:${port}/sign-up`, { method: "POST", body })).text())
  expectOutput(yield* post("Next"), "Welcome, Next")
  expectOutput(yield* post("root"), "root is taken")
})

/** `project` has the library and `appBundlers` installed. `elsewhere` is a folder with no packages above it. */
export const tryAppBundlers = (project: string, elsewhere: string): Promise<void> =>
  Effect.gen(function*() {
    const { address } = yield* startEmbeddedServer({
      dynamicConfig: { "history.workflowIdReuseMinimalInterval": "0s" }
    })
    Object.assign(process.env, {
      NEXT_TELEMETRY_DISABLED: "1",
      TEMPORAL_ADDRESS: address,
      ZTEMPORAL_ENCRYPTION_KEYS: `one:${randomBytes(32).toString("base64")}`
    })
    const source = withSnippets(join(project, "bundling"))
    for (const [line] of page.matchAll(/^npx .*/gm)) run(source, "npx", ...line.split(" ").slice(1))

    const [client, worker] = [join(elsewhere, "client"), join(elsewhere, "worker")]
    for (const folder of [client, worker]) cpSync(join(source, "out"), folder, { recursive: true })
    mkdirSync(join(worker, "node_modules/@temporalio"), { recursive: true })
    symlinkSync(join(project, "node_modules/@temporalio/worker"), join(worker, "node_modules/@temporalio/worker"))
    const died = yield* background(worker, "worker.mjs")

    yield* Effect.raceFirst(Effect.andThen(tryScripts(client), tryNext(join(project, "web"))), died)
    tryVite(source)
  }).pipe(Effect.timeout("5 minutes"), Effect.scoped, Effect.runPromise)
