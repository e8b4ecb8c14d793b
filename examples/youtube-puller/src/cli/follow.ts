import { Console, DateTime, Effect, Stream } from "effect"
import { type ResultError, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { YoutubePullWorkflow } from "../contracts.ts"
import type { ProgressChange, PullRequest, Report, SetupError, Summary, TransientError } from "../domain.ts"
import { printable, reportLine, summaryText } from "./text.ts"

/** Prints a pull's progress until it ends, and then its summary. */
export const follow = Effect.fnUntraced(function*(
  workflowId: string,
  request: PullRequest
): Effect.fn.Return<Summary, SetupError | TransientError | ResultError, ZWorkflowClient> {
  const stub = (yield* ZWorkflowClient).newWorkflowStub(YoutubePullWorkflow, workflowId)
  let shown = 0
  let latest: ProgressChange | undefined
  let quietSeconds = 0
  let lastNote = ""

  const show = (reports: ReadonlyArray<Report>, total: number) =>
    Effect.forEach(reports, (report) => Console.log(reportLine(report, ++shown, total)), { discard: true })
  const note = (text: string) => text === lastNote ? Effect.void : Console.log(printable(lastNote = text))

  const onChange = Effect.fnUntraced(function*(change: ProgressChange) {
    const { from, reports, sleepingUntil, total } = latest = change
    quietSeconds = 0
    // The stream of a long pull no longer keeps its first reports.
    const missed = from > shown ? (yield* stub.progress(shown)).reports.slice(0, from - shown) : []
    yield* Effect.uninterruptible(show([...missed, ...reports], total))
    if (sleepingUntil === undefined || DateTime.isPastUnsafe(sleepingUntil)) return
    const time = DateTime.formatIso(sleepingUntil)
    yield* note(`YouTube's daily quota is spent. Sleeping until midnight Pacific Time (${time}); nothing is lost.`)
  })

  // The workflow knows nothing of an activity's attempts. The server does.
  const explainQuiet = Effect.gen(function*() {
    if (quietSeconds++ === 0 || (latest?.sleepingUntil && DateTime.isFutureUnsafe(latest.sleepingUntil))) return
    const { pendingActivities, pendingWorkflowTask } = (yield* ZWorkflowStub.describe(stub)).raw
    const [activity] = pendingActivities ?? []
    const doing = latest?.current ? `[${shown + 1}/${latest.total}] ${latest.current}` : "Finding the channels"
    if (activity?.lastFailure) {
      yield* note(`${doing}: attempt ${activity.attempt}, after: ${activity.lastFailure.message}`)
    } else if (activity?.lastStartedTime && quietSeconds >= 3) yield* note(`${doing}: still at work`)
    else if ((activity ?? pendingWorkflowTask) && quietSeconds >= 20) yield* note("Waiting for a worker.")
  })

  // What matters is the result, which reports its own errors and needs no worker.
  const watch = Effect.all([
    Effect.ignore(Stream.runForEach(ZWorkflowStub.stream(stub.changes()), onChange)),
    Effect.forever(Effect.delay(Effect.ignore(explainQuiet), "1 second"))
  ], { concurrency: 2 })
  const summary = yield* Effect.raceFirst(ZWorkflowStub.result(stub), Effect.andThen(watch, Effect.never))
  yield* show(summary.reports.slice(shown), summary.reports.length)
  yield* Console.log(`\n${summaryText(summary, request)}`)
  return summary
})
