import { Effect } from "effect"
import { ZActivity, ZWorker } from "ztemporal"
import { Busy, Declined, Steps } from "./contracts.ts"

export const card = "4242-4242-4242"

const StepsLayer = Steps.toLayer({
  step: Effect.fn("work")(function*(kind) {
    yield* Effect.log("working")
    if (kind === "declined") return yield* new Declined({ card })
    if (kind === "later") return yield* ZActivity.completeLater
    if (kind === "busy") return yield* new Busy({ card })
    if (kind === "crash") throw new TypeError("the disk is full")
    return kind
  })
})

export const workflowsFile = new URL("./workflows.ts", import.meta.url)

export const addCode = (worker: ZWorker.ZWorker) =>
  worker.pipe(ZWorker.addWorkflows(workflowsFile), ZWorker.addActivityImplementationLayer(StepsLayer))
