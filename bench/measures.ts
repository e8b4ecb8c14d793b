import type { Client } from "@temporalio/client"
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker"
import { Effect } from "effect"
import { fork } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { existsSync, mkdtempSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { ZWorkflowBundle } from "ztemporal"
import type { Job, Usage } from "./child.ts"
import { writeLargeApp } from "./largeApp.ts"

export const variants = ["plain", "ztemporal", "naive"] as const
export type Variant = (typeof variants)[number]

/** What every measure has to work with. `scale` multiplies the amount of work. */
export interface Bench {
  readonly client: Client
  readonly address: string
  readonly scratch: string
  readonly scale: number
}

/** Takes one sample of one or more keys. */
export type Measure = (bench: Bench, variant: Variant) => Promise<Record<string, number>>

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url))
const workflowsOf = (variant: Variant): string => here(`./${variant}/workflows.js`)
const ordinaryApp = (variant: Variant): string => here(`./ordinary/${variant}/workflows.js`)
const largeApp = (variant: Variant): string => writeLargeApp(variant, workflowsOf(variant))

type Ask = (message?: "collect") => Promise<Usage>

/** Runs `use` beside a fresh process of a variant. `ready` gives the process's first answer. */
const withProcess = async <A>(
  variant: Variant,
  { program = "worker", ...job }: Omit<Job, "workflows"> & Partial<Job> & { readonly program?: "client" | "worker" },
  cacheDir: string,
  use: (ready: Promise<Usage>, ask: Ask) => Promise<A>
): Promise<A> => {
  const child = fork(
    here(`./${variant === "ztemporal" ? variant : "plain"}/${program}.js`),
    [JSON.stringify({ workflows: workflowsOf(variant), ...job })],
    {
      execArgv: ["--expose-gc"],
      env: { ...process.env, ZTEMPORAL_CACHE_DIR: cacheDir },
      stdio: ["ignore", 2, 2, "ipc"]
    }
  )
  const exited = once(child, "exit")
  const died = exited.then(([code]) => Promise.reject(new Error(`The ${variant} process exited with ${code}`)))
  const answer = async (): Promise<Usage> => (await once(child, "message"))[0]
  const ask: Ask = (message) => (child.send(message ?? "usage"), answer())
  try {
    return await Promise.race([use(answer(), ask), died])
  } finally {
    if (child.connected) child.disconnect()
    await exited
  }
}

const inParallel = async (count: number, width: number, task: (index: number) => Promise<unknown>): Promise<void> => {
  let next = 0
  await Promise.all(Array.from({ length: width }, async () => {
    while (next < count) await task(next++)
  }))
}

const runOne = async (client: Client, taskQueue: string): Promise<void> => {
  const args = [{ id: "order", quantity: 2 }]
  const { total } = await client.workflow.execute("One", { taskQueue, workflowId: randomUUID(), args })
  if (total !== 6) throw new Error(`The workflow gave ${total}, not 6`)
}

/** Runs many workflows of one activity, and gives the worker's CPU for each and the time for all. */
const manyOf =
  (app: typeof workflowsOf, cpuKey: string, count: number): Measure =>
  ({ address, client, scale, scratch }, variant) => {
    const taskQueue = randomUUID()
    return withProcess(variant, { address, taskQueue, workflows: app(variant) }, scratch, async (ready, ask) => {
      await ready
      await inParallel(40, 20, () => runOne(client, taskQueue))
      const [before, start] = [await ask(), performance.now()]
      await inParallel(count * scale, 20, () => runOne(client, taskQueue))
      const throughput = (performance.now() - start) / 1000
      return { throughput, [cpuKey]: ((await ask()).cpuMs - before.cpuMs) / (count * scale) }
    })
  }

const fanOut: Measure = ({ address, client, scale, scratch }, variant) => {
  const taskQueue = randomUUID()
  return withProcess(variant, { address, taskQueue }, scratch, async (ready, ask) => {
    const run = (count: number) =>
      client.workflow.execute("FanOut", { taskQueue, workflowId: randomUUID(), args: [count] })
    await ready
    await run(100)
    const before = await ask()
    await run(1000 * scale)
    return { fanOut: (await ask()).cpuMs - before.cpuMs }
  })
}

/** The runs that every variant loads in turn. They can, since all three write the same histories. */
const waiting = { taskQueue: randomUUID(), started: 0 }
const warmUpRuns = 20

const heapOf =
  (app: typeof workflowsOf, key: string): Measure => async ({ address, client, scale, scratch }, variant) => {
    // A naive run takes megabytes, so fewer of them are loaded.
    const count = (variant === "naive" ? 100 : 500) * scale
    const { started, taskQueue } = waiting
    const workflows = app(variant)
    // `debugMode` runs workflows on the main thread, whose heap can be collected and read.
    const options = { debugMode: true, maxCachedWorkflows: count * 2 }
    return withProcess(variant, { address, taskQueue, workflows, options }, scratch, async (ready, ask) => {
      const load = async (index: number): Promise<void> => {
        const workflowId = `${taskQueue}-${index}`
        if (index >= started) await client.workflow.start("Waiting", { taskQueue, workflowId })
        await client.workflow.getHandle(workflowId).query("ticks")
      }
      await ready
      await inParallel(warmUpRuns, 20, load)
      const before = await ask("collect")
      await inParallel(count, 20, (index) => load(warmUpRuns + index))
      waiting.started = Math.max(started, warmUpRuns + count)
      return { [key]: ((await ask("collect")).heap - before.heap) / count / 1024 }
    })
  }

const replay: Measure = ({ scale, scratch }, variant) =>
  withProcess(variant, { taskQueue: "bench", rounds: 1000 * scale }, scratch, async (ready) => ({
    replay: (await ready).cpuMs
  }))

const secondsSince = (began: number): number => (performance.now() - began) / 1000

const coldStart: Measure = ({ address, client, scratch }, variant) => {
  const [taskQueue, began] = [randomUUID(), performance.now()]
  return withProcess(variant, { address, taskQueue }, mkdtempSync(join(scratch, "cache-")), async (ready, ask) => {
    await Promise.all([runOne(client, taskQueue), ready])
    const coldStart = secondsSince(began)
    await setTimeout(1000)
    return { coldStart, rss: (await ask("collect")).rss / 2 ** 20 }
  })
}

const prebuiltStart: Measure = async ({ address, client, scratch }, variant) => {
  const bundle = join(scratch, `${variant}.js`)
  if (!existsSync(bundle)) {
    const { code } = variant === "ztemporal"
      ? await Effect.runPromise(ZWorkflowBundle.build(workflowsOf(variant), { cache: false }))
      : await bundleWorkflowCode({ workflowsPath: workflowsOf(variant), logger: new DefaultLogger("ERROR") })
    writeFileSync(bundle, code)
  }
  const [taskQueue, began] = [randomUUID(), performance.now()]
  return withProcess(variant, { address, taskQueue, bundle }, scratch, async (ready, ask) => {
    await Promise.all([runOne(client, taskQueue), ready])
    return { prebuiltStart: secondsSince(began), cpuMs: (await ask()).cpuMs }
  })
}

const clientStart: Measure = ({ address, scratch }, variant) => {
  const began = performance.now()
  return withProcess(variant, { address, taskQueue: randomUUID(), program: "client" }, scratch, async (ready) => {
    const { cpuMs } = await ready
    return { clientStart: secondsSince(began), cpuMs }
  })
}

const events: Measure = ({ address, client, scratch }, variant) => {
  const taskQueue = randomUUID()
  return withProcess(variant, { address, taskQueue }, scratch, async (ready) => {
    await ready
    const handle = await client.workflow.start("Mixed", { taskQueue, workflowId: randomUUID() })
    await handle.result()
    return { events: (await handle.describe()).historyLength }
  })
}

/** A measure with the keys that it gives: each with its unit, and the highest ratio to the plain SDK that we aim for. */
export interface Entry {
  readonly measure: Measure
  readonly keys: Record<string, readonly [unit: string, target: number]>
  /** Whether it has a naive variant. */
  readonly naive?: true
  /** Whether its samples differ by too little to need more than one. */
  readonly steady?: true
}

/** Every measure. */
export const measures: ReadonlyArray<Entry> = [
  { measure: clientStart, keys: { clientStart: ["s", 1.05] } },
  { measure: prebuiltStart, keys: { prebuiltStart: ["s", 1] } },
  { measure: coldStart, keys: { rss: ["MB", 1.2], coldStart: ["s", 1.2] }, naive: true },
  { measure: manyOf(ordinaryApp, "cpuOrdinary", 150), keys: { cpuOrdinary: ["ms", 1] } },
  { measure: manyOf(workflowsOf, "cpu", 300), keys: { cpu: ["ms", 1.1], throughput: ["s", 1.05] }, naive: true },
  { measure: replay, keys: { replay: ["ms", 0.75] }, naive: true },
  { measure: fanOut, keys: { fanOut: ["ms", 0.95] }, naive: true },
  { measure: events, keys: { events: ["events", 1] }, naive: true, steady: true },
  { measure: heapOf(ordinaryApp, "heapOrdinary"), keys: { heapOrdinary: ["KB", 0.7] }, steady: true },
  { measure: heapOf(workflowsOf, "heap"), keys: { heap: ["KB", 1.5] }, naive: true, steady: true },
  { measure: heapOf(largeApp, "heapLargeApp"), keys: { heapLargeApp: ["KB", 2] }, naive: true, steady: true }
]
