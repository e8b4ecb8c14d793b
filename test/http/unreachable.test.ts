import { NodeHttpServer } from "@effect/platform-node"
import { Context, Effect, Layer, Logger } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { once } from "node:events"
import * as http from "node:http"
import * as net from "node:net"
import { expect, it, onTestFinished } from "vitest"
import { ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { ZHttpApi } from "ztemporal/http"
import { Cart } from "./workflows.ts"

/** Asks for a run's status, of routes whose Temporal server hangs up. */
const statusOf = async (id: string) => {
  const temporal = net.createServer((socket) => socket.destroy()).listen(0, "127.0.0.1")
  onTestFinished(() => void temporal.close())
  await once(temporal, "listening")
  const address = `127.0.0.1:${(temporal.address() as net.AddressInfo).port}`
  const routes = ZHttpApi.layerRoutes([Cart], { taskQueue: "shop", authorize: () => Effect.succeed(true) })
  return HttpRouter.serve(routes).pipe(
    Layer.provideMerge(NodeHttpServer.layer(http.createServer, { host: "127.0.0.1", port: 0 })),
    Layer.provide(ZWorkflowClient.layer),
    // With no interceptors there are no retries to wait for.
    Layer.provide(ZWorkflowServiceStubs.layer({ address, lazy: true, client: { interceptors: [] } })),
    Layer.provide(Logger.layer([])),
    Layer.build,
    Effect.flatMap((context) =>
      Effect.promise(async () => {
        const base = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
        const response = await fetch(new URL(`/Cart/${id}`, base))
        return [response.status, await response.text()]
      })
    ),
    Effect.scoped,
    Effect.runPromise
  )
}

it("answers 503 when the server is out of reach", async () => {
  expect(await statusOf("c1")).toEqual([503, expect.stringContaining(`"reason":"Unavailable"`)])
})
