import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import type { FaultKind } from "../memory/index.ts"

/** A chance for a fault: the `nth` of its kind at its place, and the `overall` one of its kind in the run. */
export interface Chance {
  readonly kind: FaultKind
  readonly place: string
  readonly nth: number
  readonly overall: number
}

/** A fault that has struck. */
export interface Fault extends Omit<Chance, "overall"> {
  readonly variation: number
}

/** Decides whether a chance is taken, and if so gives the fault's variation. */
export type Plan = (chance: Chance) => number | undefined

/** Numbers in [0, 1) from a seed. */
export const randomFrom = (seed: string | number): () => number => {
  const random = Effect.runSync(Random.withSeed(Random.Random, seed))
  return () => random.nextDoubleUnsafe()
}

/** Faults add chances: retries, and the paths that handle a failure. */
const roomForMore = 1.25

/** Up to `most` faults, spread over the chances that a run with no faults has had. */
export const planned = (seed: number, chances: ReadonlyMap<FaultKind, number>, most: number): Plan => {
  const random = randomFrom(`faults ${seed}`)
  const kinds = [...chances.keys()]
  const chosen = new Map<string, number>()
  let position = random()
  for (let left = kinds.length === 0 ? 0 : Math.ceil(random() * most); left > 0; left--) {
    const kind = kinds[Math.floor(random() * kinds.length)]!
    // Bugs need a coincidence, so half of the faults strike where the one before did.
    if (random() < 0.5) position = random()
    let overall = Math.floor(position * (chances.get(kind)! * roomForMore + 1))
    while (chosen.has(`${kind} ${overall}`)) overall++
    chosen.set(`${kind} ${overall}`, random())
  }
  return ({ kind, overall }) => chosen.get(`${kind} ${overall}`)
}

/** Just these faults. */
export const scripted = (faults: ReadonlyArray<Fault>): Plan => ({ kind, nth, place }) =>
  faults.find((fault) => fault.kind === kind && fault.place === place && fault.nth === nth)?.variation
