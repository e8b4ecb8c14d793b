import * as Sdk from "@temporalio/workflow"
import { Config, Deferred, Effect, Ref, type Schema } from "effect"
import { type ActivityFields, ZChildWorkflowStub, ZExternalWorkflowStub, ZWorkflow } from "ztemporal"
import { Case, Work } from "./contracts.ts"

const large = (megabytes: number) => "x".repeat(megabytes * 1_000_000)
const work = (options: ActivityFields = {}) =>
  ZWorkflow.newActivityStub(Work, { startToCloseTimeout: "1 minute", ...options } as never)
const attribute = (name: string, type: "KEYWORD" | "INT", value: unknown) => ({ key: { name, type }, value }) as never
const reason = <R>(effect: Effect.Effect<unknown, { _tag: string; reason?: string }, R>) =>
  Effect.match(effect, { onSuccess: () => "no failure", onFailure: (error) => `${error._tag} ${error.reason}` })

/** Past the library's own checks, to those of the SDK and the server. */
const sdkActivity = (options: Sdk.ActivityOptions, name = "echo") =>
  ZWorkflow.fromPromise(() => Sdk.scheduleActivity(name, ["a"], { startToCloseTimeout: 60_000, ...options }))
const sdkChild = (options: Sdk.ChildWorkflowOptions) =>
  ZWorkflow.fromPromise(() => Sdk.executeChild("Case", { ...options, args: ["given", "a"] }))

const historyLength = Effect.map(ZWorkflow.info, (info) => info.historyLength)

const casesFor = (id: string, given: string, woken: Effect.Effect<unknown>) => {
  const self = ZWorkflow.newContinueAsNewStub(Case)
  const child = (options = {}) => ZWorkflow.newChildWorkflowStub(Case, { workflowId: `${id}-child`, ...options })
  const local = ZWorkflow.newLocalActivityStub(Work, { startToCloseTimeout: "1 minute" })
  const later = Effect.andThen(Effect.sleep(1), Effect.succeed("went on"))
  return {
    given: () => Effect.succeed(given),
    woken: () => woken,
    config: () =>
      Effect.all([Config.withDefault(Config.String("PATH"), "the default"), Effect.isFailure(Config.String("HOME"))]),
    fetch: () =>
      Effect.all([
        Effect.orElseSucceed(
          Effect.tryPromise(() => fetch("data:,fetched").then((r) => r.text())),
          () => "the fallback"
        ),
        Effect.sync(() => typeof fetch)
      ]),
    busyLoop: () =>
      Effect.sync(() => {
        for (;;);
      }),
    largeResult: () => Effect.succeed(large(3)),
    largeNextInput: () => self.play("given", large(3)),
    largeMemo: () => Effect.andThen(ZWorkflow.upsertMemo({ text: large(3) }), later),
    largeLocalResults: () => Effect.map(Effect.forEach([1, 2, 3], () => local.text(1_500_000)), (all) => all.length),
    zeroTimeout: () => work({ startToCloseTimeout: 0 }).echo("a"),
    negativeTimeout: () => sdkActivity({ heartbeatTimeout: -1000 }),
    smallBackoff: () => sdkActivity({ retry: { backoffCoefficient: 0.5 } }),
    longActivityName: () => sdkActivity({}, "é".repeat(501)),
    longQueueName: () => sdkActivity({ taskQueue: "q".repeat(1001) }),
    reservedQueue: () => sdkActivity({ taskQueue: "/_sys/mine" }),
    sameActivityId: () =>
      Effect.all([sdkActivity({ activityId: "x" }), sdkActivity({ activityId: "x" })], { concurrency: 2 }),
    activityIdAgain: () => Effect.all([sdkActivity({ activityId: "x" }), sdkActivity({ activityId: "x" })]),
    longFairnessKey: () => sdkActivity({ priority: { fairnessKey: "k".repeat(65) } }),
    negativeWeight: () => sdkActivity({ priority: { fairnessWeight: -1 } }),
    signalToNoId: () => ZWorkflow.newExternalWorkflowStub(Case, "").wake(),
    signalToBadRun: () => ZWorkflow.newExternalWorkflowStub(Case, { workflowId: "other", runId: "latest" }).wake(),
    defaultRetries: () => work().policy(),
    hugeDefect: () =>
      Effect.forEach([false, true], (isCause) =>
        Effect.map(
          Effect.flip(work({ retry: { maximumAttempts: 1 } }).crash(isCause)),
          ({ message, reason }) => [reason, message.includes("The answer was xxx")]
        )),
    tooManyActivities: () =>
      ZWorkflow.fromPromise(() =>
        Promise.all(
          Array.from(
            { length: 2001 },
            () => Sdk.scheduleActivity("echo", [], { startToCloseTimeout: 1000, taskQueue: "nobody" })
          )
        )
      ),
    unknownLocalActivity: () =>
      ZWorkflow.fromPromise(() => Sdk.proxyLocalActivities({ startToCloseTimeout: 1000 }).missing!()),
    longChildId: () => sdkChild({ workflowId: "c".repeat(1001) }),
    negativeChildTimeout: () => sdkChild({ workflowId: `${id}-child`, workflowRunTimeout: -1000 }),
    childWithUnknownAttribute: () =>
      sdkChild({ workflowId: `${id}-child`, typedSearchAttributes: [attribute("Unknown", "KEYWORD", "a")] }),
    unknownAttribute: () =>
      Effect.andThen(ZWorkflow.upsertSearchAttributes([attribute("Unknown", "KEYWORD", "a")]), later),
    attributeOfOtherType: () =>
      Effect.andThen(ZWorkflow.upsertSearchAttributes([attribute("CustomInt", "KEYWORD", "a")]), later),
    largeAttribute: () =>
      Effect.andThen(
        ZWorkflow.upsertSearchAttributes([attribute("CustomKeyword", "KEYWORD", "a".repeat(3000))]),
        later
      ),
    knownAttribute: () => Effect.andThen(ZWorkflow.upsertSearchAttributes([attribute("CustomInt", "INT", 1)]), later),
    timeoutAtOnce: () => Effect.timeoutOrElse(work().hang(), { duration: 0, orElse: () => later }),
    cancelledBeforeSent: () =>
      Effect.all([
        Effect.raceFirst(work().hang(), Effect.void),
        Effect.raceFirst(child().play("woken", ""), Effect.void),
        later,
        historyLength
      ]),
    timerBesideLocalActivity: () =>
      Effect.raceFirst(Effect.as(local.nap(), "the activity"), Effect.as(Effect.sleep(1), "the timer")),
    signalToSelf: () => reason(ZWorkflow.newExternalWorkflowStub(Case, id).wake()),
    closedChild: () =>
      Effect.gen(function*() {
        yield* child().play("given", "a")
        const other = ZWorkflow.newExternalWorkflowStub(Case, `${id}-child`)
        return [yield* reason(other.wake()), yield* reason(ZExternalWorkflowStub.cancel(other))]
      }),
    childNotWaitedFor: () =>
      Effect.gen(function*() {
        const started = yield* ZChildWorkflowStub.start(child({ cancellationType: "TRY_CANCEL" }).play("woken", ""))
        yield* started.cancel
        return yield* reason(started.result)
      }),
    memoInNextRun: () =>
      Effect.andThen(ZWorkflow.upsertMemo({ step: 1 }), Effect.andThen(later, self.play("memo", ""))),
    memo: () => Effect.map(ZWorkflow.info, (info) => info.memo ?? null),
    historyLengths: () =>
      Effect.forEach(
        [
          Effect.void,
          work().echo("a"),
          local.echo("a"),
          later,
          Effect.andThen(ZWorkflow.version("v", -1, 1), later)
        ] as Array<Effect.Effect<unknown>>,
        (step) => Effect.andThen(step, historyLength)
      )
  }
}

export type CaseName = keyof ReturnType<typeof casesFor>

export const CaseImpl = ZWorkflow.implement(
  Case,
  Effect.gen(function*() {
    const { workflowId } = yield* ZWorkflow.info
    const [woken, value] = [yield* Deferred.make<void>(), yield* Ref.make("the old value")]
    return Case.of({
      play: (name, given) => {
        const cases = casesFor(workflowId, given, Effect.andThen(Deferred.await(woken), Ref.get(value)))
        return Effect.map(
          cases[name as CaseName]() as Effect.Effect<unknown>,
          (result) => JSON.parse(JSON.stringify(result)) as Schema.Json
        )
      },
      wake: () => Effect.andThen(Deferred.succeed(woken, undefined), Ref.set(value, "the new value")),
      measure: (text) => Effect.succeed(text.length),
      finish: () => Effect.as(Deferred.succeed(woken, undefined), "finished")
    })
  })
)
