import { asIs, type Chain, makeChain, type OptionalChain } from "../../contract/internal/chain.ts"
import type { ScheduleFields } from "./scheduleTypes.ts"

/** The empty chain of a schedule. */
export const scheduleChain: OptionalChain<ScheduleFields> = /* @__PURE__ */ makeChain<ScheduleFields>({
  action: asIs,
  spec: asIs,
  policy: asIs,
  state: asIs
})

/** Gives plain data the setters of a chain. */
export const chained = <O, A extends O & object>(chain: OptionalChain<O>, fields: A): A & Chain<O, keyof A & keyof O> =>
  Object.assign(Object.create(Object.getPrototypeOf(chain.default)), fields)
