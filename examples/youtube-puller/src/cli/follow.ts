import { Console, DateTime, Effect } from "effect"
import { type ResultError, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { YoutubePullWorkflow } from "../contracts.ts"
import type { PullRequest, Report, SetupError, Summary, TransientError } from "../domain.ts"
import { printable, reportLine, summaryText } from "./text.ts"

/** Prints a pull's progress until it ends, and then its summary. */
export const follow = Effect.fnUntraced(function*(
  workflowId: string,
  request: PullRequest
): Effect.fn.Return<Summary, SetupError | TransientError | ResultError, ZWorkflowClient> {
  const stub = (yield* ZWorkflowClient).newWorkflowStub(YoutubePullWorkflow, workflowId)
  let shown = 0
  let quietPolls = 0
  let lastNote = ""

  const show = (reports: ReadonlyArray<Report>, total: number) =>
    Effect.forEach(reports, (report) => Console.log(reportLine(report, ++shown, total)), { discard: true })
  const note = (text: string) => text === lastNote ? Effect.void : Console.log(printable(lastNote = text))

  const poll = Effect.gen(function*() {
    const { current, reports, sleepingUntil, total } = yield* Effect.timeout(stub.progress(shown), "20 seconds")
    yield* Effect.uninterruptible(show(reports, total))
    quietPolls = reports.length > 0 ? 0 : quietPolls + 1
    if (sleepingUntil !== undefined) {
      const time = DateTime.formatIso(sleepingUntil)
      yield* note(`YouTube's daily quota is spent. Sleeping until midnight Pacific Time (${time}); nothing is lost.`)
      return yield* Effect.sleep("5 seconds")
    }
    if (quietPolls < 2) return
    const [activity] = (yield* ZWorkflowStub.describe(stub)).raw.pendingActivities ?? []
    const doing = current === undefined ? "Finding the channels" : `[${shown + 1}/${total}] ${current}`
    if (activity?.lastFailure) {
      yield* note(`${doing}: attempt ${activity.attempt}, after: ${activity.lastFailure.message}`)
    } else if (activity && quietPolls >= 6) yield* note(`${doing}: still at work`)
  }).pipe(
    Effect.catchTag("TimeoutError", () => note("Waiting for a worker.")),
    Effect.ignore // what matters is the result, which reports its own errors
  )

  const summary = yield* Effect.raceFirst(ZWorkflowStub.result(stub), Effect.forever(Effect.delay(poll, "500 millis")))
  yield* show(summary.reports.slice(shown), summary.reports.length)
  yield* Console.log(`\n${summaryText(summary, request)}`)
  return summary
})
