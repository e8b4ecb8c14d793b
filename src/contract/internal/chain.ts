import * as Duration from "effect/Duration"

/** Options of shape `O` in which the fields `K` are set, with a `withX` method for every field. */
export type Chain<O, K extends keyof O = never> =
  & { readonly [P in K]-?: Exclude<O[P], undefined> }
  & {
    readonly [P in keyof O & string as `with${Capitalize<P>}`]: (value: Exclude<O[P], undefined>) => Chain<O, K | P>
  }
  & {
    readonly [P in keyof O & keyof Aliases as Aliases[P]]: P extends "nonRetryableErrorTypes"
      ? (...values: Extract<O[P], ReadonlyArray<unknown>>) => Chain<O, K | P>
      : (value: Exclude<O[P], undefined>) => Chain<O, K | P>
  }

/** The start of a chain whose fields are all optional. `default` is the options with nothing set. */
export type OptionalChain<O> = Chain<O> & { readonly default: Chain<O> & O }

/** How one field becomes the SDK's. */
export type Convert<A> = (value: A) => unknown

/** Every field of `O`, each with its conversion. One such table gives both the chain and the SDK's form. */
export type Fields<O> = { readonly [P in keyof O]-?: Convert<Exclude<O[P], undefined>> }

/** ZIO Temporal's setters for the fields that the SDK names otherwise. */
const aliases = {
  retry: "withRetryOptions",
  typedSearchAttributes: "withSearchAttributes",
  nonRetryableErrorTypes: "withDoNotRetry"
} as const
type Aliases = typeof aliases

/** The conversion of a field that the SDK takes as it is. */
export const asIs = (value: unknown): unknown => value

/** The longest timer that the server keeps; it cuts longer ones to this. */
const hundredYears = 100 * 365 * 24 * 60 * 60 * 1000

/** Whole milliseconds, as the SDK takes them. The SDK has no infinity. */
export const millis = (duration: Duration.Input): number =>
  Math.min(Math.ceil(Duration.toMillis(Duration.fromInputUnsafe(duration))), hundredYears)

/** The empty chain. Set fields are own properties and setters are inherited, so a chain is also a plain options object. */
export const makeChain = <O>(fields: Fields<O>): OptionalChain<O> => {
  const setters: Record<string, unknown> = {}
  const copy = (self: object, key: string, value: unknown): unknown =>
    Object.assign(Object.create(setters), self, { [key]: value })
  for (const key of Object.keys(fields)) {
    setters[`with${key.charAt(0).toUpperCase()}${key.slice(1)}`] = function(this: object, value: unknown) {
      return copy(this, key, value)
    }
  }
  for (const [key, alias] of Object.entries(aliases)) {
    if (!(key in fields)) continue
    setters[alias] = function(this: object, ...values: ReadonlyArray<unknown>) {
      return copy(this, key, key === "nonRetryableErrorTypes" ? values : values[0])
    }
  }
  return Object.create(setters, { default: { value: Object.create(setters) } })
}

/** The SDK's form of some options. Unset fields stay unset, and an unknown one is refused. */
export const toSdk = <O extends object, Sdk>(fields: Fields<O>) => (options: O): Sdk => {
  const result: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined) continue
    // `Object.entries` forgets which value belongs to which key.
    const convert = (fields as Record<string, Convert<unknown> | undefined>)[key]
    if (convert === undefined) {
      throw new TypeError(`Unknown option "${key}". The options are: ${Object.keys(fields).join(", ")}`)
    }
    try {
      result[key] = convert(value)
    } catch (error) {
      throw new TypeError(`Invalid option "${key}": ${error instanceof Error ? error.message : error}`)
    }
  }
  // The table of fields is what ties the result to the SDK's type.
  return result as Sdk
}
