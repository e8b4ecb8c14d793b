import { Effect, Random } from "effect"
import { sagaSteps } from "./contracts.ts"

export interface Size {
  readonly seed: number
  readonly workflows: number
  readonly workers: number
  readonly kills: number
  readonly restarts: number
}

export type Job =
  & { readonly id: string }
  & (
    | { readonly kind: "saga"; readonly declinedAt: number }
    | { readonly kind: "account"; readonly messages: number }
    | { readonly kind: "parent"; readonly numbers: ReadonlyArray<number> }
    | { readonly kind: "sum"; readonly limit: number }
    | { readonly kind: "lease"; readonly cancelAfter: number }
    | { readonly kind: "pair" }
  )

export type Fault =
  & {
    /** The job whose start it follows, and by how many milliseconds. */ readonly after: number
    readonly delay: number
  }
  & ({ readonly kind: "restart" } | { readonly kind: "kill"; readonly worker: number; readonly cache: number })

const jobAt = Effect.fnUntraced(function*(index: number): Effect.fn.Return<Job> {
  const id = `job-${index}`
  const n = yield* Random.nextIntBetween(0, sagaSteps)
  if (index % 6 === 4) return { id, kind: "lease", cancelAfter: yield* Random.nextIntBetween(500, 4000) }
  if (index % 6 === 5) return { id, kind: "pair" }
  if (index % 6 === 0) return { id, kind: "saga", declinedAt: n }
  if (index % 6 === 1) return { id, kind: "account", messages: 3 + n }
  if (index % 6 === 2) return { id, kind: "parent", numbers: [n, index, n + index] }
  return { id, kind: "sum", limit: 30 + 5 * n }
})

/** The work and the faults for a seed. Faults are tied to the work's progress, so a slow machine meets them all too. */
export const planFor = (size: Size) =>
  Effect.gen(function*() {
    const jobs = yield* Effect.forEach(Array(size.workflows).keys(), jobAt)
    const kinds = yield* Random.shuffle([...Array(size.kills).fill("kill"), ...Array(size.restarts).fill("restart")])
    const faults: Array<Fault> = []
    let kills = 0
    for (const [index, kind] of kinds.entries()) {
      const after = Math.ceil((index + 1) * size.workflows / kinds.length) - 1
      const when = { after, delay: yield* Random.nextIntBetween(200, 1200) }
      const worker = yield* Random.nextIntBetween(0, size.workers - 1)
      faults.push(kind === "kill" ? { ...when, kind, worker, cache: kills++ % 3 === 2 ? 100 : 2 } : { ...when, kind })
    }
    return { jobs, faults }
  }).pipe(Random.withSeed(size.seed))
