import { Effect } from "effect"
import { ZSaga, ZWorkflow } from "ztemporal"
import { Saga, Steps } from "./contracts.ts"

const steps = ZWorkflow.newActivityStub(Steps, { startToCloseTimeout: "1 minute" })

export const SagaImpl = ZWorkflow.implement(Saga, {
  run: () =>
    ZSaga.run(Effect.forEach([1, 2, 3, 4, 5], (n) => ZSaga.make(steps.apply(n), steps.undo(n)), { discard: true }))
})
