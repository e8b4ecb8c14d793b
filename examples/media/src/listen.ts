import { NodeHttpServer } from "@effect/platform-node"
import { Context, Effect, Equal, Layer, type Scope } from "effect"
import {
  type HttpPlatform,
  HttpRouter,
  HttpServer,
  type HttpServerError,
  type HttpServerRequest,
  type HttpServerResponse
} from "effect/http"
import { createServer } from "node:http"

type Route = HttpRouter.Route<unknown, HttpPlatform.HttpPlatform>
type Handler = Effect.Effect<
  HttpServerResponse.HttpServerResponse,
  unknown,
  HttpServerRequest.HttpServerRequest | HttpPlatform.HttpPlatform | Scope.Scope
>

/** Wraps the handling of every request to a server. */
export type Middleware = (handler: Handler) => Handler

/** Where on loopback to listen: any free port by default. */
export interface ListenOptions {
  readonly port?: number | undefined
  readonly middleware?: Middleware | undefined
}

/** Serves routes, and any that a Layer adds, on loopback until the scope closes, and gives the server's URL. */
export const listen = Effect.fnUntraced(function*(
  routes: ReadonlyArray<Route>,
  { middleware = (handler) => handler, port = 0 }: ListenOptions,
  more: Layer.Layer<never, never, HttpRouter.HttpRouter> = Layer.empty
): Effect.fn.Return<string, HttpServerError.ServeError, Scope.Scope> {
  // Node's default would cut off an upload after five minutes.
  const server = NodeHttpServer.layer(() => createServer({ requestTimeout: 0 }), {
    host: "127.0.0.1",
    port,
    gracefulShutdownTimeout: "1 second"
  })
  const context = yield* Layer.build(server)
  const handler = yield* HttpRouter.toHttpEffect(Layer.merge(HttpRouter.addAll(routes), more))
  // When a client hangs up, Effect 4.2 hashes the response. A file's stream leads to every socket, which takes hours.
  const opaque = Effect.tap(middleware(handler), ({ body }) => Effect.sync(() => Equal.byReferenceUnsafe(body)))
  yield* Effect.provide(HttpServer.serveEffect(opaque), context)
  return HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address).replace(/\/$/, "")
})
