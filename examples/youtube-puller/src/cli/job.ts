import { DateTime, Duration, Effect, type FileSystem } from "effect"
import { createHash } from "node:crypto"
import { resolve } from "node:path"
import { maxChannels, type PullRequest, SetupError } from "../domain.ts"
import type { PullFlags } from "./flags.ts"
import { readTakeout } from "./takeout.ts"
import { startOf } from "./values.ts"

/** A pull as the command line asks for it. */
export interface Job {
  /** The same for the same command, which is how a command finds its open run. */
  readonly workflowId: string
  /** The same for the same lake and integration, so that new options replace the old schedule. */
  readonly scheduleId: string
  readonly taskQueue: string
  readonly request: PullRequest
}

const digest = (value: unknown): string => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 12)

/** Demo jobs have a queue of their own, so that a demo worker never takes a real job, nor a real worker a demo job. */
export const queueOf = ({ demo, taskQueue }: Pick<PullFlags, "demo" | "taskQueue">): string =>
  demo ? `${taskQueue}.demo` : taskQueue

/** Whether the flags name channels, as against the account's subscriptions. */
export const namesChannels = (flags: PullFlags): boolean =>
  flags.channels.length > 0 || flags.subscriptions !== undefined

/** Checks the flags against each other, and reads the file of subscriptions. */
export const makeJob = Effect.fnUntraced(function*(
  flags: PullFlags
): Effect.fn.Return<Job, SetupError, FileSystem.FileSystem> {
  const refuse = (message: string) => new SetupError({ message })
  if (namesChannels(flags) && flags.top !== undefined) {
    return yield* refuse(
      "--top picks from the account's subscriptions. Leave it out with --channel or --subscriptions."
    )
  }
  const listed = flags.subscriptions === undefined ? [] : yield* readTakeout(flags.subscriptions)
  const channels = [...new Set([...flags.channels, ...listed])]
  if (channels.length > maxChannels) {
    return yield* refuse(`One pull takes up to ${maxChannels} channels, not ${channels.length}. Split the list.`)
  }
  const now = yield* DateTime.now
  const { every, format, lookBack, pause, since = Duration.days(30) } = flags
  const minDate = startOf(since, now)
  if (DateTime.isGreaterThan(minDate, now)) return yield* refuse("--since is in the future.")

  const integrationId = flags.integration ?? (flags.demo ? "demo" : "youtube")
  const datalakeOutputDir = flags.out ?? resolve("datalake")
  const source = namesChannels(flags) ? { channels } : { top: flags.top ?? 5 }
  const taskQueue = queueOf(flags)
  const catchUp = flags.since === undefined
  const command = [taskQueue, datalakeOutputDir, source, since, format, pause, every, ...lookBack ? [lookBack] : []]
  const name = `youtube-pull-${integrationId}`
  return {
    workflowId: `${name}-${digest(command)}`,
    scheduleId: `${name}-${digest([taskQueue, datalakeOutputDir])}`,
    taskQueue,
    request: { integrationId, minDate, datalakeOutputDir, source, format, pause, catchUp, lookBack }
  }
})
