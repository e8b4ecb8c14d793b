// Effect's router matches no parameter of over 100 characters, and its configuration is the app's. A wildcard has no
// such limit, so one for each workflow type takes what the router has passed over.
import * as Effect from "effect/Effect"
import * as FindMyWay from "effect/http/FindMyWay"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerError, RouteNotFound } from "effect/http/HttpServerError"
import * as Layer from "effect/Layer"
import type { Contract } from "./types.ts"

type Route = HttpRouter.Route<unknown, unknown>

/** The app's router, on which the routes that are added for these contracts match an id of any length. */
export const withLongIds = (
  contracts: ReadonlyArray<Contract>
): Layer.Layer<HttpRouter.HttpRouter, never, HttpRouter.HttpRouter> =>
  Layer.effect(
    HttpRouter.HttpRouter,
    Effect.gen(function*() {
      const router = yield* HttpRouter.HttpRouter
      const unlimited = FindMyWay.make<Route>({ ...yield* HttpRouter.RouterConfig, maxParamLength: Infinity })
      const paths = [...new Set(contracts)].map(({ entry }) => `/${entry.name}/*` as const)
      const fallbacks = paths.map((path) =>
        HttpRouter.route("*", path, (request) => {
          const found = unlimited.find(request.method === "HEAD" ? "GET" : request.method, request.url)
          if (found === undefined) return new HttpServerError({ reason: new RouteNotFound({ request }) })
          const { handler: route, params } = found
          return Effect.provideService(route.handler, HttpRouter.RouteContext, { route, params })
        })
      )
      const addAll = (routes: ReadonlyArray<Route>): Effect.Effect<void, never, unknown> => {
        for (const route of routes) unlimited.on(route.method, route.path, route)
        return router.addAll([...routes, ...fallbacks])
      }
      // The fallbacks require what the routes do.
      return { ...router, addAll: addAll as typeof router.addAll }
    })
  )
