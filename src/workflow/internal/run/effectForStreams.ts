// What Effect's Channel and Stream modules get in a bundle in place of "effect/Effect": the same, with notes for
// `stages.ts`. It adds no turn of the scheduler.
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { forked } from "../forks.ts"
import { asStage, streamHandlers, streamRuns } from "./stages.ts"

export * from "effect/Effect"

/** A combinator in either of its forms: given its Effect first, or giving a function that takes it. */
type Combinator = (...args: Array<unknown>) => unknown

const noting = <F>(combinator: F, notes: WeakSet<object>): F =>
  ((...args) => {
    const made = (combinator as Combinator)(...args)
    if (!Effect.isEffect(made)) return noting(made, notes)
    notes.add(made)
    return made
  }) satisfies Combinator as F

const staging = <F>(fork: F): F => {
  const staged: Combinator = (...args) => {
    const [effect, ...rest] = args
    return Effect.isEffect(effect)
      ? Effect.withFiber((forker) => (fork as Combinator)(asStage(effect, forker), ...rest) as typeof effect)
      : (effect: unknown) => staged(effect, ...args)
  }
  return staged as F
}

export const catchCause: typeof Effect.catchCause = noting(Effect.catchCause, streamHandlers)
export const matchCauseEffect: typeof Effect.matchCauseEffect = noting(Effect.matchCauseEffect, streamHandlers)
export const onExit: typeof Effect.onExit = noting(Effect.onExit, streamRuns)
export const forkIn: typeof Effect.forkIn = staging(Effect.forkIn)
export const forkChild: typeof Effect.forkChild = staging(Effect.forkChild)

/** This forks what any fiber may come to read, as in `Stream.broadcast`. */
export const forkScoped: typeof Effect.forkScoped = ((...args: Array<unknown>) => {
  const fork = (Effect.forkScoped as Combinator)(...args)
  return Effect.isEffect(fork) ? Effect.map(fork, (fiber) => forked(fiber, "kept")) : fork
}) as typeof Effect.forkScoped

export const runForkWith: typeof Effect.runForkWith = (context) => (effect, options) => {
  const forker = Fiber.getCurrent()
  return Effect.runForkWith(context)(forker === undefined ? effect : asStage(effect, forker), options)
}
