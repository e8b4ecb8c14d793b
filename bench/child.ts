// What every measured process shares: its orders, and its answers to the process that runs the benchmark.
import { longHistory } from "./history.ts"

/** What a measured process is to do: run a worker, or with no address, replay `rounds`. */
export interface Job {
  readonly workflows: string
  readonly taskQueue: string
  /** A bundle that was built ahead, to use in place of `workflows`. */
  readonly bundle?: string
  readonly address?: string
  readonly rounds?: number
  readonly options?: { readonly debugMode?: boolean; readonly maxCachedWorkflows?: number }
}

/** What a process has used so far, with all its threads. */
export interface Usage {
  readonly cpuMs: number
  readonly rss: number
  readonly heap: number
}

export const job: Job = JSON.parse(process.argv[2]!)

const usage = (): Usage => {
  const { system, user } = process.cpuUsage()
  const { heapUsed, rss } = process.memoryUsage()
  return { cpuMs: (system + user) / 1000, rss, heap: heapUsed }
}

export const serve = {
  /** Answers each message with the usage, until the parent disconnects. */
  usage: (): Promise<void> =>
    new Promise((resolve) => {
      process.on("message", (message) => {
        if (message === "collect") { for (let pass = 0; pass < 3; pass++) globalThis.gc!() }
        process.send!(usage())
      })
      process.once("disconnect", resolve)
      process.send!(usage())
    }),

  /** Replays a short history to warm up and then a long one, and answers with what the long one used. */
  replay: async ({ code }: { readonly code: string }): Promise<void> => {
    const { DefaultLogger, Runtime, Worker } = await import("@temporalio/worker")
    if (Runtime.instantiator === undefined) Runtime.install({ logger: new DefaultLogger("ERROR") })
    const histories = [100, job.rounds!].map((rounds) => ({
      workflowId: `long-${rounds}`,
      history: longHistory(rounds)
    }))
    const marks: Array<Usage> = []
    for await (const { error } of Worker.runReplayHistories({ workflowBundle: { code } }, histories)) {
      if (error !== undefined) throw error
      marks.push(usage())
    }
    process.send!({ ...marks[1], cpuMs: marks[1]!.cpuMs - marks[0]!.cpuMs })
    await new Promise((resolve) => process.once("disconnect", resolve))
  }
}
