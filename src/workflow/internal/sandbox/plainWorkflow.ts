import { workflowInfo } from "@temporalio/workflow"
import * as Effect from "effect/Effect"
import { activator } from "./activator.ts"

/** What to do with an Effect that was meant for a workflow. */
export const implementAdvice =
  "Declare the workflow with workflowInterface, and export what ZWorkflow.implement makes of it and the Effect"

/** Effect's errors are Effects too. A history in which an Effect was taken for a result replays as it was. */
const refuseEffect = (result: unknown): void => {
  const { unsafe, workflowType } = workflowInfo()
  if (!Effect.isEffect(result) || result instanceof Error || unsafe.isReplaying) return
  activator().recordWorkflowTaskError(
    new TypeError(`The function "${workflowType}" returned an Effect, which nothing would run. ${implementAdvice}`)
  )
}

const traps: ProxyHandler<Function> = {
  apply: (workflow, self, args) => {
    const result: unknown = Reflect.apply(workflow, self, args)
    // Beside the SDK's own wait, since one more step in that would change the order of commands.
    if (result instanceof Promise) result.then(refuseEffect, () => {}).catch(() => {})
    else refuseEffect(result)
    return result
  }
}

/** A workflow that is written for the plain SDK, whose task fails if it gives an Effect for its result. */
export const plainWorkflow = (workflow: Function): Function => new Proxy(workflow, traps)
