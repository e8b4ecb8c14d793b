import type { ConnectionLike } from "@temporalio/client"
import type { DataConverter, PayloadCodec } from "@temporalio/common"
import type { NativeConnection } from "@temporalio/worker"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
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

/** The codec that `ZPayloadCodec.layerEncryption` provides. */
export const Encryption: Context.Reference<PayloadCodec | undefined> = Context.Reference<PayloadCodec | undefined>(
  "ztemporal/ZPayloadCodec/encryption",
  { defaultValue: () => undefined }
)

/** The service, for a client or worker. Encryption that was provided beside it, not to it, would silently do nothing. */
export const checkedStubs: Effect.Effect<ServiceStubs, never, ZWorkflowServiceStubs> = Effect.gen(function*() {
  const stubs = yield* ZWorkflowServiceStubs
  if ((yield* Encryption) === undefined || stubs.dataConverter.failureConverterPath !== undefined) return stubs
  return yield* Effect.die(
    new TypeError(
      "Encryption is provided, but not to the connection, which would send plain text. "
        + "Write ZWorkflowServiceStubs.layerConfig.pipe(Layer.provide(encryption))"
    )
  )
})
