import * as Effect from "effect/Effect"
import type * as HttpApi from "effect/http-api/HttpApi"
import * as HttpApiBuilder from "effect/http-api/HttpApiBuilder"
import type * as HttpApiEndpoint from "effect/http-api/HttpApiEndpoint"
import type * as HttpApiGroup from "effect/http-api/HttpApiGroup"
import type * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServer from "effect/http/HttpServer"
import * as Layer from "effect/Layer"
import { ZWorkflowClient } from "../client/ZWorkflowClient.ts"
import type { WithDefaultQueue } from "../contract/TaskQueue.ts"
import { make } from "./internal/api.ts"
import { routesOf } from "./internal/endpoints.ts"
import { handlerOf } from "./internal/handlers.ts"
import { withLongIds } from "./internal/longIds.ts"
import type { Contract, Options } from "./internal/types.ts"

export { make } from "./internal/api.ts"
export type { Asked, Contract, Group, Options, RunStatus, StreamEvent } from "./internal/types.ts"

/** The options of `layerRoutes`. */
export interface RoutesOptions<R = never> extends Options<R> {
  /** Where to serve the OpenAPI document, to anyone. Default: nowhere. */
  readonly openapiPath?: `/${string}` | undefined
}

type EndpointsOf<Groups extends HttpApiGroup.Constraint, C extends Contract> = HttpApiGroup.EndpointsWithIdentifier<
  Groups,
  C["name"]
>

/** The handlers of the contracts' groups within an app's own API, for `HttpApiBuilder.layer`. Its middleware runs first. */
export const layerHandlers = <
  Id extends string,
  Groups extends HttpApiGroup.Constraint,
  C extends Contract<HttpApiGroup.Identifier<Groups>>,
  R = never
>(
  api: HttpApi.HttpApi<Id, Groups>,
  contracts: ReadonlyArray<C>,
  options: WithDefaultQueue<Options<R>, C["taskQueue"]>
): Layer.Layer<
  { [Name in C["name"]]: HttpApiGroup.Service<Id, Name> }[C["name"]],
  never,
  | ZWorkflowClient
  | HttpApiEndpoint.Middleware<EndpointsOf<Groups, C>>
  | HttpApiEndpoint.MiddlewareServices<EndpointsOf<Groups, C>>
  | HttpApiEndpoint.ExcludeProvided<EndpointsOf<Groups, C>, R>
> => {
  const untyped = api as unknown as HttpApi.Top
  const groups = contracts.map((contract) => {
    if (!Object.hasOwn(untyped.groups, contract.name)) {
      throw new TypeError(`The API has no group ${contract.name}. Add it with addHttpApi(ZHttpApi.make([...]))`)
    }
    return HttpApiBuilder.group(untyped, contract.name, (handlers) =>
      Effect.map(ZWorkflowClient, (client) => {
        for (const route of routesOf(contract)) {
          handlers.handleRaw(route.key, handlerOf(client, contract, route, options as Options<unknown>) as never)
        }
        return handlers
      }) as never)
  })
  // The builder's types follow one endpoint at a time. The signature above says what all of them come to.
  return Layer.mergeAll(Layer.empty, ...groups) as never
}

/**
 * Routes that start, show, cancel, message and stream the workflows of some contracts.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { HttpRouter } from "effect/http"
 * import { workflowInterface, workflowMethod } from "ztemporal"
 * import { ZHttpApi } from "ztemporal/http"
 *
 * const Order = workflowInterface("Order", { place: workflowMethod() })
 *
 * const Server = HttpRouter.serve(ZHttpApi.layerRoutes([Order], {
 *   taskQueue: "orders",
 *   authorize: (_request, { kind }) => Effect.succeed(kind !== "cancel")
 * }))
 * ```
 */
export const layerRoutes = <C extends Contract, R = never>(
  contracts: ReadonlyArray<C>,
  options: WithDefaultQueue<RoutesOptions<R>, C["taskQueue"]>
): Layer.Layer<never, never, HttpRouter.HttpRouter | ZWorkflowClient | Exclude<R, HttpRouter.Provided>> => {
  const { openapiPath, ...rest } = options ?? {}
  const api = make(contracts) as unknown as HttpApi.Top
  const handlers = layerHandlers(api, contracts as ReadonlyArray<Contract>, rest as Options)
  // The builder asks for a platform in case an endpoint takes or serves files, and these do not.
  return Layer.provide(HttpApiBuilder.layer(api, { openapiPath }), [
    handlers,
    HttpServer.layerServices,
    withLongIds(contracts)
  ]) as never
}
