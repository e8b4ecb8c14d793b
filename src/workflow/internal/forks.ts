/**
 * What the code does with a fiber that it forks, as the bundler has read it. `dropped`: it never looks at it. `joined`:
 * it only joins or interrupts it, in the function that forked it. `kept`: anything else, so it may ask for its Exit.
 */
export type Fate = "dropped" | "joined" | "kept"

const fates = new WeakMap<object, Fate>()

/** Notes a fiber's fate, and gives the fiber. */
export const forked = <A>(fiber: A, fate: Fate): A => {
  if (typeof fiber === "object" && fiber !== null) fates.set(fiber, fate)
  return fiber
}

/** Undefined if the fork is not the operand of a `yield*`, or the code was not bundled. */
export const fateOf = (fiber: object): Fate | undefined => fates.get(fiber)
