import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { ZWorkflowExecutionHistory } from "../client/ZWorkflowClient.ts"
import { messageChain } from "../contract/internal/failures.ts"
import { codecPlugins, payloadSettings } from "../layers/internal/payloads/index.ts"
import { changedCodeRemedy } from "../layers/internal/telemetry/index.ts"
import { readBundle, workflowSide } from "../layers/internal/worker/index.ts"
import type { BundleError } from "../layers/WorkerErrors.ts"
import { build, type BundleOptions } from "../layers/ZWorkflowBundle.ts"
import { eventAtFault, problemOf } from "./internal/diagnosis.ts"
import { checked, idOf, typeOf } from "./internal/historyJson.ts"
import { type Replay, replayWorker } from "./internal/replayWorker.ts"
import { HistoryError, ReplayError } from "./ReplayErrors.ts"
import { type LoadedHistory, readHistories } from "./ZWorkflowHistoryLoader.ts"

/** The code to replay: workflow files, a bundle from `ZWorkflowBundle.build`, or a saved bundle's file. */
export type Workflows =
  | string
  | URL
  | ReadonlyArray<string | URL>
  | { readonly code: string }
  | { readonly bundle: string | URL }

/** The path of a history file or of a folder of them, or a history. */
export type HistorySource = string | URL | ZWorkflowExecutionHistory | LoadedHistory

/** How to replay. Payload codecs apply when their Layers are provided to the Effect. */
export interface ReplayOptions {
  /** Whether to stop at the first run that breaks. Default: false. */
  readonly failFast?: boolean | undefined
  readonly bundlerOptions?: BundleOptions | undefined
}

/** What a replay found. */
export interface ZReplayResults {
  /** How many histories were replayed. */
  readonly replayed: number
  /** One error for each run that would break. */
  readonly allErrors: ReadonlyArray<ReplayError>
  readonly hadAnyError: boolean
}

const codeOf = (workflows: Workflows, options: ReplayOptions): Effect.Effect<string, BundleError> => {
  if (typeof workflows === "object" && "code" in workflows) return readBundle(workflows)
  if (typeof workflows === "object" && "bundle" in workflows) return readBundle(workflows.bundle)
  return Effect.map(build(workflows, options.bundlerOptions), ({ code }) => code)
}

const load = (source: HistorySource): Stream.Stream<LoadedHistory, HistoryError> =>
  typeof source === "string" || source instanceof URL
    ? readHistories(source)
    : Stream.succeed("history" in source ? source : { history: source })

const replayOne = Effect.fnUntraced(function*(
  replay: Replay,
  loaded: LoadedHistory
): Effect.fn.Return<ReplayError | undefined, HistoryError | BundleError> {
  const { file } = loaded
  const source = file ?? loaded.workflowId ?? "The value"
  const events = yield* Effect.try({
    try: () => checked(loaded.history).events!,
    catch: (cause) =>
      new HistoryError({
        source,
        reason: "NotAHistory",
        message: `${source} is not a workflow history: ${messageChain(cause)}`
      })
  })
  // No code has run for it yet, so none can disagree with it.
  if (!events.some((event) => event.workflowTaskCompletedEventAttributes)) return undefined
  const start = events[0]!.workflowExecutionStartedEventAttributes!
  const workflowId = loaded.workflowId ?? (start.workflowId || "unknown")
  const cause = yield* replay(workflowId, events)
  if (cause === undefined) return undefined

  const problem = problemOf(cause)
  const event = yield* eventAtFault(events, problem, (part) => replay(workflowId, part))
  const run = {
    workflowId,
    runId: loaded.runId ?? start.originalExecutionRunId ?? "",
    workflowType: start.workflowType?.name ?? "",
    eventId: idOf(event),
    eventType: typeOf(event)
  }
  const changed = cause.name === "DeterminismViolationError"
  return new ReplayError({
    ...run,
    file,
    reason: changed ? "Nondeterminism" : "TaskFailed",
    message: `${run.workflowType} "${workflowId}" (${file ?? `run ${run.runId}`}) breaks at event ${run.eventId}, ` +
      `${run.eventType}: ${problem}${changed ? `. ${changedCodeRemedy}` : ""}`,
    cause
  })
})

/** Replays histories against workflow code, with no server, and gives every run that the code would break. */
export const replayWorkflowExecutions = <E = never, R = never>(
  workflows: Workflows,
  histories: HistorySource | ReadonlyArray<HistorySource> | Stream.Stream<HistorySource, E, R>,
  options: ReplayOptions = {}
): Effect.Effect<ZReplayResults, HistoryError | BundleError | E, R> =>
  Effect.scoped(Effect.gen(function*() {
    const code = yield* codeOf(workflows, options)
    const settings = yield* payloadSettings()
    const replay = yield* replayWorker({
      ...workflowSide(code, settings, yield* Effect.context()),
      dataConverter: settings.dataConverter,
      plugins: codecPlugins(settings.dataConverter)
    })
    // The guards do not narrow a generic Stream or a readonly array out of a union.
    const sources = Stream.isStream(histories)
      ? histories as Stream.Stream<HistorySource, E, R>
      : Stream.fromIterable([histories].flat() as Array<HistorySource>)
    const allErrors: Array<ReplayError> = []
    let replayed = 0
    yield* Stream.runForEachWhile(
      Stream.flatMap(sources, load),
      (loaded) =>
        Effect.map(replayOne(replay, loaded), (error) => {
          replayed++
          if (error !== undefined) allErrors.push(error)
          return error === undefined || options.failFast !== true
        })
    )
    return { replayed, allErrors, hadAnyError: allErrors.length > 0 }
  }))

/** Replays a history, or a folder of them, and fails with the first run that the code would break. */
export const replayWorkflowExecution = (
  workflows: Workflows,
  history: HistorySource,
  options: Omit<ReplayOptions, "failFast"> = {}
): Effect.Effect<void, ReplayError | HistoryError | BundleError> =>
  Effect.flatMap(
    replayWorkflowExecutions(workflows, history, { ...options, failFast: true }),
    ({ allErrors: [error] }) => error === undefined ? Effect.void : Effect.fail(error)
  )

/** The results as text: each run that would break, and then the count. */
export const report = ({ allErrors, replayed }: ZReplayResults): string =>
  [
    ...allErrors.map((error) => error.message),
    replayed === 0
      ? "Nothing was checked: there was no run to replay."
      : `Replayed ${replayed} ${replayed === 1 ? "run" : "runs"}: ${allErrors.length || "none"} would break.`
  ].join("\n")
