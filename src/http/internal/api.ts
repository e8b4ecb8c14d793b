import * as HttpApi from "effect/http-api/HttpApi"
import { groupOf } from "./endpoints.ts"
import type { Contract, Group } from "./types.ts"

/**
 * The HTTP API of some contracts, with a group for each: for `OpenApi.fromApi`, `HttpApiClient.make`, or an app's own
 * API by `addHttpApi`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { HttpApiClient } from "effect/http-api"
 * import { workflowInterface, workflowMethod } from "ztemporal"
 * import { ZHttpApi } from "ztemporal/http"
 *
 * const Order = workflowInterface("Order", { place: workflowMethod({ input: Schema.String }) })
 *
 * const place = Effect.gen(function*() {
 *   const api = yield* HttpApiClient.make(ZHttpApi.make([Order]), { baseUrl: "http://localhost:3000" })
 *   return yield* api.Order.place({ params: { id: "order-1" }, payload: "a lamp" })
 * })
 * ```
 */
export const make = <C extends Contract>(
  contracts: ReadonlyArray<C>
): HttpApi.HttpApi<"workflows", Group<C>> => {
  const [first, ...rest] = [...new Set(contracts)].map(groupOf)
  if (first === undefined) throw new TypeError("ZHttpApi needs at least one contract")
  const twice = contracts.find((a) => contracts.some((b) => a !== b && a.name === b.name))
  if (twice !== undefined) throw new TypeError(`ZHttpApi was given two contracts that are named ${twice.name}`)
  // `Group` is computed from the same methods as the endpoints are.
  return HttpApi.make("workflows").add(first, ...rest) as never
}
