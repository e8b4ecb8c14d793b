import * as Config from "effect/Config"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Toml from "effect/encoding/Toml"
import * as Record from "effect/Record"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { homedir } from "node:os"
import { join } from "node:path"
import type { ConnectionConfigOptions, ConnectionOptions, TlsOptions } from "../../ConnectionOptions.ts"
import { configError, decodeConfig, readConfigFile, readText } from "./configFile.ts"

const Text = Schema.optionalKey(Schema.String)
const Flag = Schema.optionalKey(Schema.Boolean)

const Profile = Schema.Struct({
  address: Text,
  namespace: Text,
  api_key: Text,
  authority: Text,
  tls: Schema.optionalKey(Schema.Struct({
    disabled: Flag,
    client_cert_path: Text,
    client_cert_data: Text,
    client_key_path: Text,
    client_key_data: Text,
    server_ca_cert_path: Text,
    server_ca_cert_data: Text,
    server_name: Text,
    disable_host_verification: Flag
  })),
  codec: Schema.optionalKey(Schema.Struct({ endpoint: Text, auth: Text })),
  grpc_meta: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)),
  ext: Schema.optionalKey(Schema.Unknown)
})
type Profile = typeof Profile.Type

const File = Schema.Struct({ profile: Schema.optionalKey(Schema.Record(Schema.String, Schema.Unknown)) })

const variable = (name: string) =>
  Config.String(name).pipe(Config.map((value) => value.trim() || undefined), Config.withDefault(undefined))

const flag = Effect.fnUntraced(function*(name: string) {
  const value = yield* variable(name)
  if (value === undefined) return undefined
  if (/^(1|t|true|yes|on)$/i.test(value)) return true
  if (/^(0|f|false|no|off)$/i.test(value)) return false
  return yield* Effect.fail(configError(`${name} must be true or false, not "${value}"`))
})

const defaultFile = Effect.gen(function*() {
  const home = (yield* variable("HOME")) ?? homedir()
  const folder = process.platform === "darwin"
    ? join(home, "Library/Application Support")
    : (yield* variable(process.platform === "win32" ? "APPDATA" : "XDG_CONFIG_HOME")) ?? join(home, ".config")
  return join(folder, "temporalio", "temporal.toml")
})

const loadProfile = Effect.fnUntraced(function*(options: ConnectionConfigOptions) {
  const named = options.configFile ?? (yield* variable("TEMPORAL_CONFIG_FILE"))
  const file = named ?? (yield* defaultFile)
  const name = options.profile ?? (yield* variable("TEMPORAL_PROFILE"))
  const { profile: profiles = {} } = named !== undefined || existsSync(file)
    ? yield* readConfigFile(file, Toml.parse, File)
    : {}
  if (name !== undefined && !Object.hasOwn(profiles, name)) {
    const known = Object.keys(profiles).join(", ") || "none"
    return yield* Effect.fail(configError(`${file}: there is no profile "${name}". Profiles there: ${known}`))
  }
  let profile: Profile = {}
  for (const [key, value] of Object.entries(profiles)) {
    const decoded = decodeConfig(file, value, Profile, ["profile", key])
    if (key === (name ?? "default")) profile = yield* decoded
    // Another tool, or a later version of one, may have written the others.
    else yield* Effect.catch(decoded, ({ message }) => Effect.logWarning(`${message}. That profile is not in use`))
  }
  return { profile, where: `${file}: profile.${name ?? "default"}` }
})

const loadTls = Effect.fnUntraced(function*(file: Profile["tls"], where: string) {
  const enabled = (yield* flag("TEMPORAL_TLS")) ?? (file && file.disabled !== true)
  if (enabled === false) return false

  const pem = Effect.fnUntraced(function*(key: "client_cert" | "client_key" | "server_ca_cert") {
    const prefix = `TEMPORAL_TLS_${key.toUpperCase()}`
    const fromEnv = { path: yield* variable(`${prefix}_PATH`), data: yield* variable(`${prefix}_DATA`) }
    const { data, name, path } = fromEnv.path ?? fromEnv.data
      ? { ...fromEnv, name: (kind: string) => `${prefix}_${kind.toUpperCase()}` }
      : {
        path: file?.[`${key}_path`],
        data: file?.[`${key}_data`],
        name: (kind: string) => `${where}.tls.${key}_${kind}`
      }
    if (path && data) return yield* Effect.fail(configError(`Set only one of ${name("path")} and ${name("data")}`))
    const text = path
      ? yield* Effect.mapError(readText(path), ({ message }) => configError(`${name("path")}: ${message}`))
      : data || undefined
    if (text === undefined || text.includes("-----BEGIN ")) return text
    return yield* Effect.fail(configError(`${name(path ? "path" : "data")}: this is not in PEM format`))
  })

  if ((yield* flag("TEMPORAL_TLS_DISABLE_HOST_VERIFICATION")) ?? file?.disable_host_verification) {
    return yield* Effect.fail(configError(
      `Temporal's SDK always verifies the server, so TEMPORAL_TLS_DISABLE_HOST_VERIFICATION and ${where}.tls.`
        + "disable_host_verification cannot be honoured. Set the server's CA certificate and server name instead."
    ))
  }
  const [crt, key] = [yield* pem("client_cert"), yield* pem("client_key")]
  if ((crt === undefined) !== (key === undefined)) {
    const missing = crt === undefined ? "client_cert" : "client_key"
    return yield* Effect.fail(configError(
      `Mutual TLS needs a certificate and a key: set TEMPORAL_TLS_${missing.toUpperCase()}_PATH or `
        + `${where}.tls.${missing}_path`
    ))
  }
  const tls: TlsOptions = {
    serverRootCACertificate: yield* pem("server_ca_cert"),
    serverNameOverride: (yield* variable("TEMPORAL_TLS_SERVER_NAME")) ?? (file?.server_name || undefined),
    clientCertPair: crt === undefined || key === undefined ? undefined : { crt, key: Redacted.make(key) }
  }
  return enabled || Object.values(tls).some(Boolean) ? tls : undefined
})

// Effect's environment provider splits names at underscores, so the headers are the leaves below this path.
const metadataVariables = Effect.fnUntraced(function*(
  path: ConfigProvider.Path
): Effect.fn.Return<ReadonlyArray<readonly [string, string]>, ConfigProvider.SourceError> {
  const node = yield* (yield* ConfigProvider.ConfigProvider).load(path)
  const keys = node?._tag === "Record" ? [...node.keys] : node?._tag === "Array" ? [...Array(node.length).keys()] : []
  const below = yield* Effect.forEach(keys, (key) => metadataVariables([...path, key]))
  return [...node?.value === undefined ? [] : [[path.slice(3).join("-"), node.value] as const], ...below.flat()]
})

const headerName = (name: string): string => name.toLowerCase().replaceAll("_", "-")

/** Fills in what the options leave unset, from Temporal's variables and then from the profile in `temporal.toml`. */
export const loadConnectionOptions = Effect.fnUntraced(function*(
  options: ConnectionConfigOptions = {}
): Effect.fn.Return<ConnectionOptions, Config.ConfigError> {
  const { profile, where } = yield* loadProfile(options)
  const apiKey = (yield* variable("TEMPORAL_API_KEY")) ?? profile.api_key
  const configuredTls = options.tls === false ? false : yield* loadTls(profile.tls, where)
  const baseTls = typeof configuredTls === "object" ? configuredTls : {}
  const metadata = [
    ...Object.entries(profile.grpc_meta ?? {}),
    ...yield* Effect.mapError(metadataVariables(["TEMPORAL", "GRPC", "META"]), (error) => new Config.ConfigError(error))
  ]
  return {
    ...options,
    address: options.address ?? (yield* variable("TEMPORAL_ADDRESS")) ?? (profile.address || undefined),
    namespace: options.namespace ?? (yield* variable("TEMPORAL_NAMESPACE")) ?? (profile.namespace || undefined),
    apiKey: options.apiKey ?? (apiKey ? Redacted.make(apiKey) : undefined),
    tls: options.tls
      ? { ...baseTls, ...Object.fromEntries(Object.entries(options.tls).filter(([, value]) => value !== undefined)) }
      : configuredTls,
    metadata: {
      ...Object.fromEntries(metadata.map(([name, value]) => [headerName(name), Redacted.make(value)])),
      ...Record.mapKeys(options.metadata ?? {}, (name) => name.toLowerCase())
    },
    ...profile.authority && {
      client: {
        ...options.client,
        channelArgs: { "grpc.default_authority": profile.authority, ...options.client?.channelArgs }
      }
    }
  }
})
