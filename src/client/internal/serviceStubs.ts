import type { ConnectionLike } from "@temporalio/client"
import type { DataConverter } from "@temporalio/common"
import type { NativeConnection } from "@temporalio/worker"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { ConnectionError } from "../../contract/ConnectionError.ts"

/** An open connection to a Temporal server, and what all clients and workers on it have in common. */
export interface ServiceStubs {
  readonly address: string
  readonly namespace: string
  /** Where the Web UI of an embedded server listens, if it has one. */
  readonly uiUrl: string | undefined
  /** How payloads are converted and encoded, alike for every client and worker on this connection. */
  readonly dataConverter: DataConverter
  /** The largest JSON payload that clients and workers send, in bytes, before any codec. Default: the server's 2 MB. */
  readonly payloadSizeLimit?: number | undefined
  /** The SDK's connection for clients. */
  readonly connection: ConnectionLike
  /** The SDK's connection for workers. Opened on first use, since that loads native code. */
  readonly nativeConnection: Effect.Effect<NativeConnection, ConnectionError>
}

/** The service's key. It sits here so that clients can require it; the class with the Layers is in `src/layers`. */
export class ZWorkflowServiceStubs
  extends Context.Service<ZWorkflowServiceStubs, ServiceStubs>()("ztemporal/ZWorkflowServiceStubs")
{}
