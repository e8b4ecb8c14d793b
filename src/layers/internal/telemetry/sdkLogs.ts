import type { Logger, LogLevel, LogMetadata } from "@temporalio/common"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Level from "effect/LogLevel"
import * as References from "effect/References"
import type * as Scope from "effect/Scope"
import { describeLog, severityOf } from "./sdkLogLine.ts"
import { absorbTaskFailure } from "./taskFailures.ts"

interface Listener {
  readonly taskQueue: string | undefined
  readonly context: Context.Context<never>
  readonly minimum: Level.LogLevel
  readonly onFailingPolls?: (() => void) | undefined
}

// The SDK has one logger for the process, where an app may have a Logger for each worker.
const listeners: Array<Listener> = []
/** Takes the lines that come when no worker runs, such as those of a replay. */
let fallback: Listener | undefined

const listenerHere = (taskQueue: string | undefined, onFailingPolls?: () => void): Effect.Effect<Listener> =>
  Effect.map(Effect.context(), (context) => ({
    taskQueue,
    onFailingPolls,
    context,
    minimum: Context.get(context, References.MinimumLogLevel)
  }))

/** Sends the SDK's lines to the current Logger whenever no worker runs. */
export const receiveStrayLogs: Effect.Effect<void> = Effect.map(listenerHere(undefined), (here) => {
  fallback = here
})

/** Sends the SDK's lines about a task queue to the current Logger, until the Scope closes. */
export const receiveLogs = (taskQueue: string, onFailingPolls?: () => void): Effect.Effect<void, never, Scope.Scope> =>
  Effect.asVoid(Effect.acquireRelease(
    Effect.tap(listenerHere(taskQueue, onFailingPolls), (here) => Effect.sync(() => listeners.unshift(here))),
    (here) => Effect.sync(() => listeners.splice(listeners.indexOf(here), 1))
  ))

/** When each cause of failing polls was last reported. */
const reported = new Map<string, number>()

/** While the server is away, each poll and probe reports its retries. One line in a while for each cause is enough. */
const isRepeat = (text: string): boolean => {
  const cause = /^gRPC call (?:poll_\w+|get_system_info) retried \d+ times(.*)/.exec(text)?.[1]
  if (cause === undefined) return false
  const now = Date.now()
  for (const [known, time] of reported) if (now - time > 30_000) reported.delete(known)
  if (reported.has(cause)) return true
  reported.set(cause, now)
  return false
}

const unreachable = /^gRPC call poll_\w+ retried .*(transport|connect|dns error|unavailable)/i

const log = (sdkLevel: LogLevel, message: string, meta: LogMetadata = {}): void => {
  if (absorbTaskFailure(message, meta)) return
  const queue: unknown = meta.taskQueue ?? meta.task_queue
  const listener = listeners.find(({ taskQueue }) => taskQueue === queue) ?? listeners[0] ?? fallback
  const level = severityOf(sdkLevel, message, meta)
  if (listener === undefined || Level.isGreaterThan(listener.minimum, level)) return
  const { annotations, text } = describeLog(message, meta)
  if (unreachable.test(text)) { for (const { onFailingPolls } of listeners) onFailingPolls?.() }
  if (isRepeat(text)) return
  Effect.runForkWith(listener.context)(Effect.annotateLogs(Effect.logWithLevel(level)(text), annotations))
}

/** The SDK's logger, which writes to Effect's. */
export const sdkLogger: Logger = {
  log,
  trace: (message, meta) => log("TRACE", message, meta),
  debug: (message, meta) => log("DEBUG", message, meta),
  info: (message, meta) => log("INFO", message, meta),
  warn: (message, meta) => log("WARN", message, meta),
  error: (message, meta) => log("ERROR", message, meta)
}
