import { ConfigProvider, Effect, Logger, Redacted } from "effect"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { inspect } from "node:util"
import { afterAll, expect, test } from "vitest"
import { loadConnectionOptions } from "../../../src/layers/internal/connection/loadOptions.ts"

const home = mkdtempSync(join(tmpdir(), "ztemporal-config-"))
const folder = join(home, process.platform === "darwin" ? "Library/Application Support" : ".config", "temporalio")
const file = join(folder, "temporal.toml")
mkdirSync(folder, { recursive: true })
afterAll(() => rmSync(home, { recursive: true }))

const load = (toml, env = {}, options = {}) => {
  if (toml === undefined) rmSync(file, { force: true })
  else writeFileSync(file, toml)
  return loadConnectionOptions(options).pipe(
    Effect.provide(ConfigProvider.layer(ConfigProvider.fromEnv({ env: { HOME: home, ...env } })))
  )
}

const toml = `[profile.default]
address = "file:1"
namespace = "bücher"
api_key = "s3cret"
grpc_meta = { X_One = "file", x-two = "file" }
codec = { endpoint = "http://localhost:8081" }
ext.tool.anything = 1

[profile.Prod]
address = "prod:1"
tls = { server_name = "prod" }
`

test("code goes before variables, and variables before the file", async () => {
  const env = { TEMPORAL_ADDRESS: "env:1", TEMPORAL_GRPC_META_X_TWO: "env", TEMPORAL_GRPC_META_X: "short" }
  expect(await Effect.runPromise(load(undefined))).toEqual({ metadata: {} })
  expect((await Effect.runPromise(load(toml))).address).toBe("file:1")
  expect((await Effect.runPromise(load(toml, env, { address: "code:1" }))).address).toBe("code:1")
  const options = await Effect.runPromise(load(toml, env))
  expect(options).toMatchObject({ address: "env:1", namespace: "bücher" })
  expect(Object.entries(options.metadata).map(([name, value]) => `${name}=${Redacted.value(value)}`).sort())
    .toEqual(["x-one=file", "x-two=env", "x=short"])
  expect(Redacted.value(options.apiKey)).toBe("s3cret")
  expect(inspect(options)).not.toContain("s3cret")
})

test("an empty variable counts as unset", async () => {
  const env = { TEMPORAL_ADDRESS: "", TEMPORAL_PROFILE: "", TEMPORAL_CONFIG_FILE: "", TEMPORAL_TLS: "" }
  expect((await Effect.runPromise(load(toml, env))).address).toBe("file:1")
})

test("XDG_CONFIG_HOME moves the file, but for macOS", async () => {
  const env = { XDG_CONFIG_HOME: join(home, "xdg") }
  mkdirSync(join(home, "xdg/temporalio"), { recursive: true })
  writeFileSync(join(home, "xdg/temporalio/temporal.toml"), toml.replace("file:1", "xdg:1"))
  expect((await Effect.runPromise(load(toml, env))).address).toBe(process.platform === "darwin" ? "file:1" : "xdg:1")
})

test.each([
  [{}, {}, undefined],
  [{ TEMPORAL_TLS: "TRUE" }, {}, {}],
  [{ TEMPORAL_TLS_SERVER_NAME: "env" }, {}, { serverNameOverride: "env" }],
  [{ TEMPORAL_PROFILE: "Prod" }, {}, { serverNameOverride: "prod" }],
  [{ TEMPORAL_PROFILE: "Prod", TEMPORAL_TLS: "0" }, {}, false],
  [{ TEMPORAL_PROFILE: "none" }, { profile: "Prod", tls: true }, { serverNameOverride: "prod" }],
  [{ TEMPORAL_TLS: "true" }, { tls: false }, false],
  [{ TEMPORAL_TLS_SERVER_NAME: "env" }, { tls: { serverNameOverride: "code" } }, { serverNameOverride: "code" }]
])("TLS from %j and %j", async (env, options, tls) => {
  expect((await Effect.runPromise(load(toml, env, options))).tls).toEqual(tls)
})

test.each([
  ["a byte-order mark and CRLF", `\uFEFF${toml.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${toml}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\uFEFF${toml}`, "utf16le").swap16()],
  ["other letter case", toml.replace("address", "Address").replace("namespace", "NAMESPACE")],
  ["a Latin-1 comment", Buffer.concat([Buffer.from("# für\n", "latin1"), Buffer.from(toml)])]
])("a file with %s reads like a clean one", async (_, text) => {
  expect(await Effect.runPromise(load(text))).toMatchObject({ address: "file:1", namespace: "bücher" })
})

test.each(["newer_key = 's3cret'", "api_key = ['s3cret']"])(
  "%s is a warning in a profile that is not in use",
  async (line) => {
    const lines = []
    const logger = Logger.layer([Logger.make(({ logLevel, message }) => void lines.push(`${logLevel} ${message}`))])
    const options = await Effect.runPromise(Effect.provide(load(toml + line), logger))
    expect(options.address).toBe("file:1")
    const problem = `${file}: profile.Prod.${line.split(" ")[0]}: `
    expect(lines).toEqual([expect.stringContaining(`Warn ${problem}`)])
    expect(lines[0]).not.toContain("s3cret")
    const error = await Effect.runPromise(Effect.flip(load(toml + line, { TEMPORAL_PROFILE: "Prod" })))
    expect(error.message).toContain(problem)
  }
)

test.each([
  [toml.replace("address", "adress"), {}, `${file}: profile.default.adress: unknown key. The keys here are address,`],
  [toml.replace(`"file:1"`, "7233"), {}, `${file}: profile.default.address: Expected string`],
  [toml.replace(`"s3cret"`, `["s3cret"]`), {}, `${file}: profile.default.api_key: Expected string`],
  [toml.replace(`"s3cret"`, "s3cret"), {}, /temporal\.toml: .*line 4/],
  [Buffer.from(toml, "latin1"), {}, "profile.default.namespace: save the file as UTF-8"],
  [Buffer.from(toml.replace("bücher", "\x95\\"), "latin1"), {}, "Save the file as UTF-8"],
  [toml, { TEMPORAL_PROFILE: "prod" }, `no profile "prod". Profiles there: default, Prod`],
  [toml, { TEMPORAL_CONFIG_FILE: join(home, "typo.toml") }, "typo.toml cannot be read"],
  [toml, { TEMPORAL_TLS: "maybe" }, "TEMPORAL_TLS must be true or false"],
  [toml, { TEMPORAL_TLS_CLIENT_KEY_PATH: "a", TEMPORAL_TLS_CLIENT_KEY_DATA: "s3cret" }, "Set only one of"],
  [toml, { TEMPORAL_TLS_CLIENT_KEY_DATA: "s3cret" }, "TEMPORAL_TLS_CLIENT_KEY_DATA: this is not in PEM format"],
  [toml, { TEMPORAL_TLS_CLIENT_KEY_DATA: "-----BEGIN s3cret" }, "set TEMPORAL_TLS_CLIENT_CERT_PATH"],
  [toml, { TEMPORAL_TLS_SERVER_CA_CERT_PATH: join(home, "no.pem") }, /CA_CERT_PATH: .*no\.pem cannot be read/],
  [toml, { TEMPORAL_TLS_DISABLE_HOST_VERIFICATION: "true" }, "always verifies the server"]
])("mistake %# is named, with no secret", async (text, env, message) => {
  const error = await Effect.runPromise(Effect.flip(load(text, env)))
  expect(error._tag).toBe("ConfigError")
  expect(error.message).toMatch(message)
  expect(inspect(error, { depth: 9 })).not.toContain("s3cret")
})
