import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"
import type { ConnectionError } from "../../../contract/ConnectionError.ts"
import type { EmbeddedServerError } from "../../EmbeddedServerError.ts"
import { connect } from "../connection/index.ts"
import { type EmbeddedServerOptions, startEmbeddedServer } from "./start.ts"

/** Starts the dev server for as long as the Scope lasts, and connects to it with the payload limit that it was given. */
export const connectEmbedded = (
  options: EmbeddedServerOptions
): Effect.Effect<ServiceStubs, ConnectionError | EmbeddedServerError, Scope.Scope> => {
  const limit = options.dynamicConfig?.["limit.blobSize.error"]
  const payloadSizeLimit = typeof limit === "number" ? limit : undefined
  return Effect.flatMap(
    startEmbeddedServer(options),
    (server) => connect({ ...server, payloadSizeLimit }, server.uiUrl)
  )
}
