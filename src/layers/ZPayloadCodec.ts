import {
  type DataConverter,
  ExternalStorage,
  type PayloadCodec,
  type PayloadConverter,
  type StorageDriver
} from "@temporalio/common"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import type { HttpRouter } from "effect/http/HttpRouter"
import * as Layer from "effect/Layer"
import type { KeyValueStore } from "effect/persistence/KeyValueStore"
import * as Redacted from "effect/Redacted"
import { createSecretKey, type KeyObject } from "node:crypto"
import { resolve } from "node:path"
import { fileURLToPath } from "node:url"
import { configError } from "./internal/connection/index.ts"
import {
  type CodecServerOptions,
  compression,
  currentDataConverter,
  discarding,
  type DiscardOptions,
  encryption,
  keyValueDriver,
  loadCodecServer,
  loadProtobufCodec,
  stages
} from "./internal/payloads/index.ts"

export type { CodecServerOptions, DiscardOptions } from "./internal/payloads/index.ts"

/** A size from which a stage takes a payload on. */
export interface ThresholdOptions {
  /** In bytes. */
  readonly threshold?: number | undefined
}

/** Compresses payloads of at least `threshold` (1 KiB by default) with zlib, where that makes them smaller. */
export const layerCompression = (options: ThresholdOptions = {}): Layer.Layer<never> =>
  Layer.sync(stages.compression, () => compression(options.threshold ?? 1024))

/** A key for AES-256-GCM. */
export interface EncryptionKey {
  /** Stored beside each payload, in the clear. Never give it to another key. */
  readonly id: string
  /** 32 random bytes, as they are or in base64: `openssl rand -base64 32`. */
  readonly key: Redacted.Redacted<string | Uint8Array>
}

const makeEncryption = Effect.fnUntraced(function*(keys: ReadonlyArray<EncryptionKey>) {
  const secrets = new Map<string, KeyObject>()
  for (const [index, { id, key }] of keys.entries()) {
    const value = Redacted.value(key)
    const material = typeof value !== "string"
      ? value
      : Buffer.from(/^[\w+/-]{43}=?$/.test(value.trim()) ? value.trim() : "", "base64")
    if (id === "" || material.length !== 32) {
      return yield* Effect.fail(configError(
        `Encryption key number ${index + 1} needs an id and 32 bytes in base64. Make them with: openssl rand -base64 32`
      ))
    }
    if (secrets.has(id)) return yield* Effect.fail(configError(`Two encryption keys have the id "${id}"`))
    secrets.set(id, createSecretKey(material))
  }
  const [first] = secrets
  if (first === undefined) return yield* Effect.fail(configError("Encryption needs at least one key"))
  return encryption({ id: first[0], key: first[1] }, secrets)
})

/** Encrypts payloads, headers, error messages and stacks. The first key encrypts, and any of them decrypts. */
export const layerEncryption = (
  options: { readonly keys: ReadonlyArray<EncryptionKey> }
): Layer.Layer<never, Config.ConfigError> => Layer.effect(stages.encryption, makeEncryption(options.keys))

/** `layerEncryption` with the keys in `ZTEMPORAL_ENCRYPTION_KEYS`, written `id:base64,id:base64`. */
export const layerEncryptionConfig: Layer.Layer<never, Config.ConfigError> = Layer.effect(
  stages.encryption,
  Effect.flatMap(Config.Redacted("ZTEMPORAL_ENCRYPTION_KEYS"), (list) =>
    makeEncryption(
      Redacted.value(list).split(/[,\n]/).filter((entry) => entry.trim() !== "").map((entry) => {
        const colon = entry.indexOf(":")
        return { id: entry.slice(0, Math.max(colon, 0)).trim(), key: Redacted.make(entry.slice(colon + 1)) }
      })
    ))
)

/** Keeps payloads of at least `threshold` (256 KiB by default) with one of the SDK's storage drivers, such as S3's. */
export const layerStorageDriver = (driver: StorageDriver, options: ThresholdOptions = {}): Layer.Layer<never> =>
  Layer.sync(
    stages.storage,
    () => new ExternalStorage({ drivers: [driver], payloadSizeThreshold: options.threshold ?? 256 * 1024 })
  )

/** Keeps payloads of at least `threshold` (256 KiB by default) in a `KeyValueStore`, and a reference in history. */
export const layerStorage = (options: ThresholdOptions = {}): Layer.Layer<never, never, KeyValueStore> =>
  Layer.unwrap(Effect.gen(function*() {
    const { KeyValueStore } = yield* Effect.promise(() => import("effect/persistence/KeyValueStore"))
    return layerStorageDriver(yield* keyValueDriver(yield* KeyValueStore), options)
  }))

/** How protobuf payloads are written. `root`, a protobufjs `Root`, is needed to read or write the binary format. */
export type ProtobufOptions =
  | { readonly format?: "json" | undefined; readonly root?: object | undefined }
  | { readonly format: "binary"; readonly root: object }

/** Sends each `protobufMessage` as a protobuf payload, and reads the protobuf payloads of other SDKs. */
export const layerProtobuf = (options: ProtobufOptions = {}): Layer.Layer<never> =>
  Layer.effect(
    stages.protobuf,
    Effect.promise(async () => (await loadProtobufCodec()).protobuf(options.root, options.format ?? "json"))
  )

/** Applies codecs of your own, in order. `encodeFailures` sends error messages and stacks through them too. */
export const layer = (
  codecs: ReadonlyArray<PayloadCodec>,
  options: { readonly encodeFailures?: boolean | undefined } = {}
): Layer.Layer<never> => Layer.succeed(stages.custom, { codecs, encodeFailures: options.encodeFailures ?? false })

/**
 * Turns values into payloads with an SDK `PayloadConverter` of your own, before any codec. Workflows run it in the
 * sandbox, so a process that bundles them also needs the `file` that exports it as `payloadConverter`.
 *
 * @example
 * ```ts
 * import { DefaultPayloadConverter } from "@temporalio/common"
 * import { ZPayloadCodec } from "ztemporal"
 *
 * declare const payloadConverter: DefaultPayloadConverter // what ./converter.ts exports
 *
 * export const Converter = ZPayloadCodec.layerConverter(payloadConverter, {
 *   file: new URL("./converter.ts", import.meta.url)
 * })
 * ```
 */
export const layerConverter = (
  converter: PayloadConverter,
  { file }: { readonly file?: string | URL | undefined } = {}
): Layer.Layer<never> =>
  Layer.sync(stages.converter, () => {
    // Whatever then looks for the file quotes its path.
    if (file === undefined) return { converter, path: "(ZPayloadCodec.layerConverter was given no file)" }
    return { converter, path: String(file).startsWith("file:") ? fileURLToPath(String(file)) : resolve(String(file)) }
  })

/**
 * Gives up on payloads that nobody will ever read, each of which stalls its run: a signal is then dropped, and other
 * input refused. Keep the Layer for as long as such a run is open, if it names a key.
 *
 * @example
 * ```ts
 * import { ZPayloadCodec } from "ztemporal"
 *
 * export const Discard = ZPayloadCodec.layerDiscard({ encodings: ["text/yaml"], workflowIds: ["order-7"] })
 * ```
 */
export const layerDiscard = (options: DiscardOptions): Layer.Layer<never> =>
  Layer.sync(stages.discard, () => discarding(options))

/** The provided codecs as the SDK's `DataConverter`, for a plain SDK client or worker. */
export const dataConverter: Effect.Effect<DataConverter> = currentDataConverter

/** The routes through which Temporal's Web UI and CLI show and send payloads with the provided codecs. */
export const layerRoutes = <R = never>(options: CodecServerOptions<R>): Layer.Layer<never, never, HttpRouter | R> =>
  Layer.effectDiscard(
    Effect.flatMap(
      Effect.promise(loadCodecServer),
      ({ addCodecRoutes }) => addCodecRoutes(options)
    )
  )
