/** For each setter, the fields that its arguments change. */
export type Setters<Self, Fields> = {
  readonly [K in Exclude<keyof Self, keyof Fields>]: Self[K] extends (...args: infer Args) => unknown
    ? (this: Self, ...args: Args) => Partial<Fields>
    : never
}

/**
 * Like `makeChain`, for setters that take several values or are not named after their field. Fields are own
 * properties and setters are inherited, so the result is also plain data.
 */
export const builder = <Self extends Fields, Fields extends object>(
  setters: Setters<Self, Fields>
): (fields: Fields) => Self => {
  const prototype: Record<string, unknown> = {}
  const make = (fields: object): Self => Object.assign(Object.create(prototype), fields)
  for (const [name, setter] of Object.entries<(this: Self, ...args: never) => object>(setters)) {
    prototype[name] = function(this: Self, ...args: ReadonlyArray<unknown>) {
      return make({ ...this, ...Reflect.apply(setter, this, args) })
    }
  }
  return make
}
