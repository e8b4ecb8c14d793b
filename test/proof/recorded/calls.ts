import { Effect } from "effect"
import { ZWorkflow } from "ztemporal"
import { Steps } from "./contracts.ts"

export const steps = ZWorkflow.newActivityStub(Steps, {
  startToCloseTimeout: "2 minutes",
  retry: { initialInterval: 10 }
})

/** Puts values in an activity's name. A replay compares the names of commands, and not their arguments. */
export const see = (...values: Array<unknown>) => Effect.asVoid(steps.other(`saw ${JSON.stringify(values)}`))

/** Sees an Effect's value, or the tag and reason of its error. */
export const seeEnd = <A, E extends { readonly _tag: string; readonly reason?: string }, R>(
  effect: Effect.Effect<A, E, R>
) => Effect.matchEffect(effect, { onSuccess: see, onFailure: (error) => see(error._tag, error.reason) })
