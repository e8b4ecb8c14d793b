import type * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { type ServiceStubs, ZWorkflowServiceStubs as Key } from "../client/internal/serviceStubs.ts"
import type { ConnectionError } from "../contract/ConnectionError.ts"
import type { ConnectionConfigOptions, ConnectionOptions } from "./ConnectionOptions.ts"
import type { EmbeddedServerError } from "./EmbeddedServerError.ts"
import { connect, loadConnectionOptions, warningOfMissingWorkers } from "./internal/connection/index.ts"
import { connectEmbedded, type EmbeddedServerOptions } from "./internal/embeddedServer/index.ts"

export type { EmbeddedServerOptions, ServerBinaryOptions } from "./internal/embeddedServer/index.ts"

const layerOf = <E>(open: Effect.Effect<ServiceStubs, E, Scope.Scope>): Layer.Layer<ZWorkflowServiceStubs, E> =>
  Layer.effect(Key, Effect.flatMap(open, (stubs) => warningOfMissingWorkers(stubs)))

/** The connection to a Temporal server that clients and workers share. */
export class ZWorkflowServiceStubs extends Key {
  /**
   * Connects with exactly these options, whatever the environment says.
   *
   * @example
   * ```ts
   * import { ZWorkflowServiceStubs } from "ztemporal"
   *
   * export const Temporal = ZWorkflowServiceStubs.layer({ address: "temporal.example.com:7233", namespace: "shop" })
   * ```
   */
  static layer(options: ConnectionOptions = {}): Layer.Layer<ZWorkflowServiceStubs, ConnectionError> {
    return layerOf(connect(options))
  }

  /** Connects as Temporal's CLI would: by the `TEMPORAL_*` variables, then the profile in `temporal.toml`. */
  static readonly layerConfig: Layer.Layer<ZWorkflowServiceStubs, ConnectionError | Config.ConfigError> = this
    .layerConfigWith({})

  /** Like `layerConfig`, with options that go before the variables and the file. */
  static layerConfigWith(
    options: ConnectionConfigOptions
  ): Layer.Layer<ZWorkflowServiceStubs, ConnectionError | Config.ConfigError> {
    return layerOf(Effect.flatMap(loadConnectionOptions(options), (loaded) => connect(loaded)))
  }

  /**
   * Runs Temporal's dev server for as long as the Layer lives, and connects to it.
   *
   * @example
   * ```ts
   * import { ZWorkflowServiceStubs } from "ztemporal"
   *
   * export const Temporal = ZWorkflowServiceStubs.layerEmbedded({ dbFilename: "data/temporal.db", ui: true })
   * ```
   */
  static layerEmbedded(
    options: EmbeddedServerOptions = {}
  ): Layer.Layer<ZWorkflowServiceStubs, ConnectionError | EmbeddedServerError> {
    return layerOf(connectEmbedded(options))
  }
}
