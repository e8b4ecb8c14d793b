import { Connection } from "@temporalio/client"
import type { NativeConnection } from "@temporalio/worker"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { ServiceStubs } from "../../client/internal/serviceStubs.ts"
import { ConnectionError } from "../../contract/ConnectionError.ts"
import { ensureRuntime } from "./sdkRuntime.ts"

/** Where and how to connect. */
export interface ConnectionOptions {
  /** `host:port`; `localhost:7233` by default. */
  readonly address?: string | undefined
  /** `default` by default. */
  readonly namespace?: string | undefined
}

/** Opens a connection that lasts as long as the scope. */
export const connect = Effect.fnUntraced(function*(
  options: ConnectionOptions,
  uiUrl?: string
): Effect.fn.Return<ServiceStubs, ConnectionError, Scope.Scope> {
  const { address = "localhost:7233", namespace = "default" } = options
  const failed = (cause: unknown) =>
    new ConnectionError({ address, message: `No Temporal server answers at ${address}.`, cause })
  const connection = yield* Effect.acquireRelease(
    Effect.tryPromise({ try: () => Connection.connect({ address }), catch: failed }),
    (connection) => Effect.promise(() => connection.close())
  )
  // Forked now, so that the native connection closes after whatever is built on this one later.
  const scope = yield* Scope.fork(yield* Effect.scope)
  const lock = yield* Semaphore.make(1)
  let native: NativeConnection | undefined
  const nativeConnection = lock.withPermit(Effect.gen(function*() {
    return native ??= yield* Effect.acquireRelease(
      Effect.flatMap(
        ensureRuntime,
        (sdk) => Effect.tryPromise({ try: () => sdk.NativeConnection.connect({ address }), catch: failed })
      ),
      (connection) => Effect.promise(() => connection.close())
    ).pipe(Scope.provide(scope))
  }))
  return { address, namespace, uiUrl, dataConverter: {}, connection, nativeConnection }
})
