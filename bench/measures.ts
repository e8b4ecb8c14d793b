import type { Client } from "@temporalio/client"
import { fork } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { mkdtempSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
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

type Ask = (message?: "collect") => Promise<Usage>

/** Runs `use` beside a fresh process of a variant. `ready` gives the process's first answer. */
const withProcess = async <A>(
  variant: Variant,
  job: Omit<Job, "workflows"> & Partial<Job>,
  cacheDir: string,
  use: (ready: Promise<Usage>, ask: Ask) => Promise<A>
): Promise<A> => {
  const child = fork(
    here(`./${variant === "ztemporal" ? variant : "plain"}/worker.js`),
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

const workflows: Measure = ({ address, client, scale, scratch }, variant) => {
  const taskQueue = randomUUID()
  return withProcess(variant, { address, taskQueue }, scratch, async (ready, ask) => {
    await ready
    await inParallel(40, 20, () => runOne(client, taskQueue))
    const [before, start] = [await ask(), performance.now()]
    await inParallel(300 * scale, 20, () => runOne(client, taskQueue))
    return { throughput: (performance.now() - start) / 1000, cpu: ((await ask()).cpuMs - before.cpuMs) / (300 * scale) }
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

const heapOf = (key: string, large: boolean): Measure => async ({ address, client, scale, scratch }, variant) => {
  // A naive run takes megabytes, so fewer of them are loaded.
  const count = (variant === "naive" ? 100 : 1000) * scale
  const { started, taskQueue } = waiting
  const workflows = large ? writeLargeApp(variant, workflowsOf(variant)) : workflowsOf(variant)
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

const starts: Measure = async ({ address, client, scratch }, variant) => {
  const cacheDir = mkdtempSync(join(scratch, "cache-"))
  const start = async (idle: boolean): Promise<readonly [seconds: number, rss: number]> => {
    const taskQueue = randomUUID()
    const began = performance.now()
    return withProcess(variant, { address, taskQueue }, cacheDir, async (ready, ask) => {
      await Promise.all([runOne(client, taskQueue), ready])
      const seconds = (performance.now() - began) / 1000
      if (idle) await setTimeout(1000)
      return [seconds, (await ask("collect")).rss / 2 ** 20]
    })
  }
  const [coldStart, rss] = await start(true)
  return { coldStart, rss, warmStart: variant === "ztemporal" ? (await start(false))[0] : coldStart }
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

/** Every measure, with the keys that it gives: each with its unit, and the highest ratio to the plain SDK that we aim for. */
export const measures: ReadonlyArray<readonly [Measure, Record<string, readonly [unit: string, target: number]>]> = [
  [workflows, { cpu: ["ms", 1.1], throughput: ["s", 1.05] }],
  [replay, { replay: ["ms", 1.2] }],
  [fanOut, { fanOut: ["ms", 1.15] }],
  [starts, { rss: ["MB", 1.2], coldStart: ["s", 1.2], warmStart: ["s", 0.6] }],
  [events, { events: ["events", 1] }],
  [heapOf("heap", false), { heap: ["KB", 1.5] }],
  [heapOf("heapLargeApp", true), { heapLargeApp: ["KB", 2] }]
]
