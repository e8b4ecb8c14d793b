import type * as Duration from "effect/Duration"
import type * as Schema from "effect/Schema"
import type { ErrorSchemaFix, SchemaFix } from "./internal/fixes.ts"

/** A Schema that can travel as a payload: one that needs no services to encode or decode. */
export type PayloadSchema<A = unknown> = Schema.ConstraintCodec<A, unknown>

/** A Schema for declared errors: a tagged class or struct, or a union of them. */
export type ErrorSchema = PayloadSchema<{ readonly _tag: string }>

/** What a method of an interface is to Temporal. */
export type MethodKind = "workflow" | "signal" | "query" | "update" | "stream" | "activity" | "operation"

/** One method of an interface: its arguments `Args`, its result `A` and its declared errors `E`. */
export interface Method<
  out Kind extends MethodKind = MethodKind,
  out Args extends ReadonlyArray<unknown> = ReadonlyArray<unknown>,
  out A = unknown,
  out E = unknown
> {
  readonly kind: Kind
  /** The name on the wire. Empty until the method is part of an interface. */
  readonly name: string
  readonly description?: string | undefined
  /** One Schema for each argument. Undefined for an untyped method, whose values pass as they are. */
  readonly args: ReadonlyArray<PayloadSchema> | undefined
  readonly success?: PayloadSchema | undefined
  readonly error?: ErrorSchema | undefined
  readonly retryable?: ErrorSchema | undefined
  /** Whether the method stands for every name that the interface does not declare. */
  readonly catchAll?: boolean | undefined
  readonly nextRetryDelay?: ((error: never) => Duration.Input | undefined) | undefined
  readonly benign?: boolean | ((error: never) => boolean) | undefined
  readonly autoHeartbeat?: boolean | undefined
  readonly unfinishedPolicy?: "WARN_AND_ABANDON" | "ABANDON" | undefined
  /** How many values a stream keeps. */
  readonly keep?: number | undefined
  /** Carries the types, and is never set. */
  readonly "~types"?: { readonly args: Args; readonly success: A; readonly error: E }
}

/** The types of a method's parts. */
export declare namespace Method {
  /** The arguments of a method, as a tuple. */
  type Args<M extends Method> = NonNullable<M["~types"]>["args"]
  /** The result of a method. */
  type Success<M extends Method> = NonNullable<M["~types"]>["success"]
  /** The declared errors of a method, retryable ones included. */
  type Error<M extends Method> = NonNullable<M["~types"]>["error"]
  /** What a handler must return: anything, if the method declares no result. */
  type Returned<M extends Method> = void extends Success<M> ? unknown : Success<M>
}

type Schemas = ReadonlyArray<PayloadSchema | SchemaFix>

type TypesOf<As> = { -readonly [K in keyof As]: As[K] extends PayloadSchema ? As[K]["Type"] : never }

// The index keeps the compiler from inferring `As` out of the interface around the method, which takes any arguments.
type ArgsOf<I extends PayloadSchema, As extends Schemas> = [I] extends [never]
  ? Extract<[TypesOf<As>][As extends unknown ? 0 : never], ReadonlyArray<unknown>>
  : undefined extends I["Type"] ? [input?: I["Type"]]
  : [input: I["Type"]]

interface Named<I, As> {
  /** The name on the wire. By default the interface's name for a workflow method, and the key for the others. */
  readonly name?: string
  /** Shown in Temporal's UI and by `ztemporal list`. */
  readonly description?: string
  /** The one argument. */
  readonly input?: I | SchemaFix
  /** Several arguments, in place of `input`. */
  readonly args?: As
}

interface Returning<A> {
  /** The result. Without it, nothing is sent back. */
  readonly success?: A | SchemaFix
}

interface Failing<E> {
  /** Errors that are final: they are never retried. */
  readonly error?: E | ErrorSchemaFix
}

interface Retrying<R extends ErrorSchema> {
  /** Errors that the retry policy retries. The caller sees one when the attempts run out. */
  readonly retryable?: R | ErrorSchemaFix
  /** The wait before the next attempt, taken from a retryable error. Undefined leaves it to the policy. */
  readonly nextRetryDelay?: (error: R["Type"]) => Duration.Input | undefined
}

interface Benign<E> {
  /** Marks all declared errors, or some, as expected: Temporal keeps them out of its warnings and failure metrics. */
  readonly benign?: boolean | ((error: E) => boolean)
}

interface Handled {
  /** `"ABANDON"` turns off the warning for a handler that still runs when the workflow ends. */
  readonly unfinishedPolicy?: "WARN_AND_ABANDON" | "ABANDON"
}

interface Heartbeating {
  /** Whether the worker heartbeats for the activity whenever a heartbeat timeout is set. Default: true. */
  readonly autoHeartbeat?: boolean
}

const make = <M extends Method>(kind: MethodKind, options: Named<PayloadSchema, Schemas> = {}): M => {
  const { input, args, name = "", ...rest } = options
  if (input !== undefined && args !== undefined) {
    throw new TypeError(`A ${kind} method takes either "input" (one argument) or "args" (several), not both`)
  }
  // The type parameters of `M` have no counterpart at run time.
  return { ...rest, kind, name, args: args ?? (input === undefined ? [] : [input]) } as Method as M
}

/**
 * The entry point of a workflow. Each workflow interface has exactly one.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { workflowInterface, workflowMethod } from "ztemporal"
 *
 * class OutOfStock extends Schema.TaggedError<OutOfStock>()("OutOfStock", { item: Schema.String }) {}
 *
 * export const Order = workflowInterface("Order", {
 *   place: workflowMethod({ input: Schema.Array(Schema.String), success: Schema.Date, error: OutOfStock })
 * })
 * ```
 */
export const workflowMethod = <
  I extends PayloadSchema = never,
  const As extends Schemas = [],
  A extends PayloadSchema = Schema.Void,
  E extends ErrorSchema = never,
  R extends ErrorSchema = never
>(
  options?: Named<I, As> & Returning<A> & Failing<E> & Retrying<R> & Benign<E["Type"] | R["Type"]>
): Method<"workflow", ArgsOf<I, As>, A["Type"], E["Type"] | R["Type"]> => make("workflow", options)

/**
 * A message to a run, with no answer.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { signalMethod, workflowInterface, workflowMethod } from "ztemporal"
 *
 * export const Cart = workflowInterface("Cart", { run: workflowMethod(), add: signalMethod({ input: Schema.String }) })
 * ```
 */
export const signalMethod = <I extends PayloadSchema = never, const As extends Schemas = []>(
  options?: Named<I, As> & Handled
): Method<"signal", ArgsOf<I, As>, void, never> => make("signal", options)

/**
 * A read of a run's state. Its handler may neither wait nor issue commands.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { queryMethod, workflowInterface, workflowMethod } from "ztemporal"
 *
 * export const Cart = workflowInterface("Cart", { run: workflowMethod(), total: queryMethod({ success: Schema.Int }) })
 * ```
 */
export const queryMethod = <A extends PayloadSchema, I extends PayloadSchema = never, const As extends Schemas = []>(
  options: Named<I, As> & Required<Returning<A>>
): Method<"query", ArgsOf<I, As>, A["Type"], never> => make("query", options)

/**
 * A message to a run that can be refused, and that answers with a result or a declared error.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { updateMethod, workflowInterface, workflowMethod } from "ztemporal"
 *
 * class CartFull extends Schema.TaggedError<CartFull>()("CartFull", {}) {}
 *
 * export const Cart = workflowInterface("Cart", {
 *   run: workflowMethod(),
 *   add: updateMethod({ input: Schema.String, success: Schema.Int, error: CartFull })
 * })
 * ```
 */
export const updateMethod = <
  I extends PayloadSchema = never,
  const As extends Schemas = [],
  A extends PayloadSchema = Schema.Void,
  E extends ErrorSchema = never
>(
  options?: Named<I, As> & Returning<A> & Failing<E> & Benign<E["Type"]> & Handled
): Method<"update", ArgsOf<I, As>, A["Type"], E["Type"]> => make("update", options)

/**
 * One activity.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { activityInterface, activityMethod } from "ztemporal"
 *
 * class Declined extends Schema.TaggedError<Declined>()("Declined", {}) {}
 * class RateLimited extends Schema.TaggedError<RateLimited>()("RateLimited", { millis: Schema.Int }) {}
 *
 * export const Payments = activityInterface("Payments", {
 *   charge: activityMethod({
 *     input: Schema.Int,
 *     error: Declined, // final
 *     retryable: RateLimited,
 *     nextRetryDelay: (error) => error.millis
 *   })
 * })
 * ```
 */
export const activityMethod = <
  I extends PayloadSchema = never,
  const As extends Schemas = [],
  A extends PayloadSchema = Schema.Void,
  E extends ErrorSchema = never,
  R extends ErrorSchema = never
>(
  options?: Named<I, As> & Returning<A> & Failing<E> & Retrying<R> & Benign<E["Type"] | R["Type"]> & Heartbeating
): Method<"activity", ArgsOf<I, As>, A["Type"], E["Type"] | R["Type"]> => make("activity", options)

/** One operation of a Nexus service. It takes one argument at most. */
export const nexusMethod = <
  I extends PayloadSchema = never,
  A extends PayloadSchema = Schema.Void,
  E extends ErrorSchema = never
>(
  options?: Omit<Named<I, []>, "args"> & Returning<A> & Failing<E> & Benign<E["Type"]>
): Method<"operation", ArgsOf<I, []>, A["Type"], E["Type"]> => make("operation", options)

/** A method that takes a name, then plain JSON arguments. */
export type CatchAllMethod<Kind extends MethodKind> = Method<
  Kind,
  [name: string, ...args: Array<unknown>],
  Kind extends "signal" ? void : unknown,
  never
>

/** Stands for every signal, query, update or activity that the interface does not declare, on both sides of the wire. */
export const catchAllMethod = <Kind extends Exclude<MethodKind, "workflow" | "stream" | "operation">>(
  kind: Kind
): CatchAllMethod<Kind> => ({
  kind,
  name: "",
  args: undefined,
  catchAll: true
})
