import { Context, Deferred, Effect, HashMap, Metric, Random, Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZWorkflow
} from "ztemporal"

/** What each run and each activity holds, so that a few that are kept stand out from the heap's noise. */
export const ballastBytes = 100_000

export const ballast = (): Array<number> => Array.from({ length: ballastBytes / 8 }, () => 0.5)

export const Work = activityInterface("Work", {
  work: activityMethod({ input: Schema.String, success: Schema.String })
})

export const Visit = workflowInterface("Visit", {
  run: workflowMethod({ input: Schema.Literals(["complete", "stay"]) }),
  greet: updateMethod({ success: Schema.Number })
})

const Luggage = Context.Service<Array<number>>("Luggage")
const local = ZWorkflow.newLocalActivityStub(Work, { startToCloseTimeout: "1 minute" })

export const VisitImpl = ZWorkflow.implement(
  Visit,
  Effect.gen(function*() {
    const luggage = ballast()
    const greeted = yield* Deferred.make<void>()
    return Visit.of({
      run: Effect.fn("visit")(function*(how) {
        yield* Effect.forkChild(Effect.sleep("1 day"))
        yield* Effect.logDebug("Visiting", HashMap.size(HashMap.make([{ id: yield* Random.next }, luggage])))
        yield* Metric.update(Metric.counter("visits"), 1)
        yield* Deferred.await(greeted)
        if (how === "stay") yield* ZWorkflow.awaitUntil(() => luggage.length === 0)
        yield* ZWorkflow.awaitAllHandlersFinished
      }, Effect.provideService(Luggage, luggage)),
      greet: Effect.fnUntraced(function*() {
        yield* local.work(yield* ZWorkflow.randomUUID)
        yield* Deferred.succeed(greeted, undefined)
        return luggage.length
      })
    })
  })
)
