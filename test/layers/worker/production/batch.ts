import { Array, Effect } from "effect"
import { ZWorkflow } from "ztemporal"
import { Batch, Jobs } from "./contracts.ts"

const jobs = ZWorkflow.newActivityStub(Jobs, { startToCloseTimeout: "5 minutes", retry: { maximumAttempts: 1 } })

export const BatchImpl = ZWorkflow.implement(Batch, {
  run: (count) => Effect.all(Array.replicate(jobs.work(), count), { concurrency: "unbounded" })
})
