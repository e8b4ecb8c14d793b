import * as Effect from "effect/Effect"
import type { Fault } from "./plan.ts"
import type { Trial } from "./trial.ts"

/** Fewer faults, the fewest first. A fault adds attempts and tasks, so without it those after it may stand earlier. */
function* smaller(faults: ReadonlyArray<Fault>): Iterable<ReadonlyArray<Fault>> {
  yield []
  for (const fault of faults) {
    for (let nth = fault.nth; nth >= 0 && nth > fault.nth - faults.length; nth--) yield [{ ...fault, nth }]
  }
  for (const dropped of faults.keys()) {
    const rest = faults.toSpliced(dropped, 1)
    yield rest
    const place = faults[dropped]!.place
    yield rest.map((fault, index) =>
      index >= dropped && fault.place === place ? { ...fault, nth: fault.nth - 1 } : fault
    )
  }
}

/** A failing run with as few of a failing run's faults as can be found. */
export const shrink = Effect.fnUntraced(function*<R>(
  failed: Trial,
  rerun: (faults: ReadonlyArray<Fault>) => Effect.Effect<Trial, never, R>
): Effect.fn.Return<Trial, never, R> {
  const tried = new Set<string>()
  let best = failed
  for (let before: Trial | undefined; before !== best;) {
    before = best
    for (const faults of smaller(before.faults)) {
      const key = JSON.stringify(faults)
      if (faults.length >= before.faults.length || tried.has(key)) continue
      tried.add(key)
      const result = yield* rerun(faults)
      if (result.failure === undefined) continue
      best = result
      break
    }
  }
  return best
})
