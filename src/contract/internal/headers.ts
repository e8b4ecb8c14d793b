import { defaultPayloadConverter, type Headers } from "@temporalio/common"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import type { ContextKey } from "../ContextKey.ts"
import { encode, orThrow } from "./codec.ts"

/** The header that holds all context values. */
export const contextHeader = "ztemporal-context"

type Values = Readonly<Record<string, unknown>>

/** The encoded values of all context keys, by name. Kept encoded, so that keys unknown here are passed on too. */
export const ContextValues: Context.Reference<Values | undefined> = Context.Reference<Values | undefined>(
  "ztemporal/ContextValues",
  { defaultValue: () => undefined }
)

/** Runs an Effect with one context value set. */
export const withValue = <A, E, R, V>(
  self: Effect.Effect<A, E, R>,
  key: ContextKey<V>,
  value: V
): Effect.Effect<A, E, R> =>
  Effect.updateService(self, ContextValues, (values) => ({ ...values, [key.name]: orThrow(encode(key.schema, value)) }))

/** The headers for a call that this fiber makes, or undefined if it has nothing to pass on. */
export const outgoingHeaders = (fiber: Fiber.Fiber<unknown, unknown>): Headers | undefined => {
  const values = fiber.getRef(ContextValues)
  return values && { [contextHeader]: defaultPayloadConverter.toPayload(values) }
}

/** The JSON in a header. One that cannot be read counts as absent, since any caller can send any header. */
export const readHeader = (headers: Headers | undefined, name: string): unknown => {
  const payload = headers?.[name]
  try {
    return payload && defaultPayloadConverter.fromPayload(payload)
  } catch {
    return undefined
  }
}

/** Adds what some incoming headers carry to the services of the fiber that will handle them. */
export const withIncomingHeaders = <R>(
  context: Context.Context<R>,
  headers: Headers | undefined
): Context.Context<R> => {
  const values = readHeader(headers, contextHeader)
  return Predicate.isObject(values)
    ? Context.add(context, ContextValues, { ...Context.get(context, ContextValues), ...values })
    : context
}
