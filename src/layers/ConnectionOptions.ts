import type { ConnectionOptions as SdkConnectionOptions } from "@temporalio/client"
import type { NativeConnectionOptions } from "@temporalio/worker"
import type * as Duration from "effect/Duration"
import type * as Redacted from "effect/Redacted"
import type * as Stream from "effect/Stream"

/** TLS settings, under the SDK's names. Certificates and keys are PEM. */
export interface TlsOptions {
  /** The authority that signed the server's certificate, if the system does not trust it already. */
  readonly serverRootCACertificate?: string | Uint8Array | undefined
  /** The name on the server's certificate, if it is not the address's host. */
  readonly serverNameOverride?: string | undefined
  /** The client's certificate and key, for mutual TLS. */
  readonly clientCertPair?:
    | { readonly crt: string | Uint8Array; readonly key: Redacted.Redacted<string | Uint8Array> }
    | undefined
}

/** Where and how to connect. */
export interface ConnectionOptions {
  /** `host:port`; `localhost:7233` by default. */
  readonly address?: string | undefined
  /** `default` by default. */
  readonly namespace?: string | undefined
  /** On by default if there is an API key, else off. */
  readonly tls?: boolean | TlsOptions | undefined
  readonly apiKey?: Redacted.Redacted<string> | undefined
  /**
   * An API key that rotates, in place of `apiKey`. The connection waits for the first, and clients and workers take up
   * each later one as they run. If the Stream fails after that, the last key stays and the Stream is run again.
   *
   * @example
   * ```ts
   * import { Effect, Redacted, Schedule, Stream } from "effect"
   * import { readFile } from "node:fs/promises"
   * import { ZWorkflowServiceStubs } from "ztemporal"
   *
   * const readKey = Effect.map(Effect.tryPromise(() => readFile("/run/secrets/temporal", "utf8")), Redacted.make)
   * export const Temporal = ZWorkflowServiceStubs.layerConfigWith({
   *   apiKeys: Stream.fromEffectSchedule(readKey, Schedule.spaced("1 minute"))
   * })
   * ```
   */
  readonly apiKeys?: Stream.Stream<Redacted.Redacted<string>, unknown> | undefined
  /** gRPC headers for every call. */
  readonly metadata?: Readonly<Record<string, string | Redacted.Redacted<string>>> | undefined
  /** Keeps trying for this long to reach a server that is not up. Unset, there is one try of up to 10 seconds. */
  readonly connectTimeout?: Duration.Input | undefined
  /** Builds the Layer without contacting the server, so that the first call is the one to fail. */
  readonly lazy?: boolean | undefined
  /** The largest payload that the server takes, in bytes, if its operator has changed that from 2 MiB. */
  readonly payloadSizeLimit?: number | undefined
  /** More of the SDK's options for the clients' connection, such as `channelArgs`. */
  readonly client?: Omit<SdkConnectionOptions, "address" | "tls" | "apiKey" | "metadata" | "connectTimeout"> | undefined
  /** More of the SDK's options for the workers' connection, such as `proxy`. */
  readonly native?: Omit<NativeConnectionOptions, "address" | "tls" | "apiKey" | "metadata"> | undefined
}

/** Options that go before the environment and the file, and the choice of file and profile. */
export interface ConnectionConfigOptions extends ConnectionOptions {
  /** In place of `TEMPORAL_PROFILE`. */
  readonly profile?: string | undefined
  /** In place of `TEMPORAL_CONFIG_FILE`. */
  readonly configFile?: string | undefined
}
