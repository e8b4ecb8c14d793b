import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"

/**
 * What the code does with a fiber that it forks, as the bundler has read it. `dropped`: it never looks at it. `joined`:
 * it only joins or interrupts it, in the function that forked it. `kept`: anything else, so it may ask for its Exit.
 */
export type Fate = "dropped" | "joined" | "kept"

const fates = new WeakMap<object, Fate>()

/** Notes the fate of a fiber, or of those in an array, and gives its argument. */
export const forked = <A>(value: A, fate: Fate): A => {
  for (const fiber of Array.isArray(value) ? value : [value]) if (Fiber.isFiber(fiber)) fates.set(fiber, fate)
  return value
}

/** A callback that keeps the fibers that it is given. */
export const keeping = <F extends (first: unknown, ...rest: Array<unknown>) => unknown>(f: F): F =>
  function(this: unknown, first, ...rest) {
    return f.call(this, forked(first, "kept"), ...rest)
  } as F

/** A fork whose fiber is dropped, or a function that makes one. */
export const dropping = (fork: unknown): unknown =>
  Effect.isEffect(fork)
    ? Effect.map(fork, (fiber) => forked(fiber, "dropped"))
    : (...args: Array<unknown>) => dropping((fork as (...args: Array<unknown>) => unknown)(...args))

/** Undefined if the bundler could not see where the fiber goes, or the code was not bundled. */
export const fateOf = (fiber: object): Fate | undefined => fates.get(fiber)
