import { Effect, type Scope } from "effect"
import { once } from "node:events"
import { createServer, type RequestListener } from "node:http"
import type { AddressInfo } from "node:net"

/** Serves HTTP on a free loopback port until the scope closes, and returns the server's URL. */
export const listen = (handler: RequestListener): Effect.Effect<string, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const server = createServer(handler).listen(0, "127.0.0.1")
      await once(server, "listening")
      return server
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  ).pipe(
    // A TCP server's address is never a pipe's name.
    Effect.map((server) => `http://127.0.0.1:${(server.address() as AddressInfo).port}`)
  )
