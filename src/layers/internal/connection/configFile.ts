import * as Config from "effect/Config"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import { readFile } from "node:fs/promises"

/** A `ConfigError` with this message. */
export const configError = (message: string): Config.ConfigError =>
  new Config.ConfigError(Object.assign(new ConfigProvider.SourceError({ message }), { toString: () => message }))

const encodingOf = (bytes: Uint8Array): string => {
  if (bytes[0] === 0xff && bytes[1] === 0xfe || bytes[1] === 0) return "utf-16le"
  return bytes[0] === 0xfe && bytes[1] === 0xff || bytes[0] === 0 ? "utf-16be" : "utf-8"
}

/** Reads a UTF-8 or UTF-16 file. Bytes that are neither become U+FFFD. */
export const readText = (file: string): Effect.Effect<string, Config.ConfigError> =>
  Effect.tryPromise({
    try: () => readFile(file).then((bytes) => new TextDecoder(encodingOf(bytes)).decode(bytes)),
    catch: (error) => configError(`${file} cannot be read: ${error instanceof Error ? error.message : error}`)
  })

const fold = (key: string): string => key.toLowerCase().replace(/[-_]/g, "")

type Path = ReadonlyArray<PropertyKey>

const at = (path: Path): string =>
  path.map((key, index) => typeof key === "number" ? `[${key}]` : `${index > 0 ? "." : ""}${String(key)}`).join("")

// Gives each key the Schema's spelling, drops empty ones and collects those that the Schema does not have.
const respell = (value: unknown, ast: SchemaAST.AST, path: Path, problems: Array<string>): unknown => {
  if (Predicate.isString(value) && value.includes("\uFFFD")) problems.push(`${at(path)}: save the file as UTF-8`)
  if (ast._tag === "Number" && Predicate.isString(value) && /^\d+(\.\d+)?$/.test(value)) return Number(value)
  if (ast._tag === "Union") {
    const member = ast.types.find(({ _tag }) => _tag === (Array.isArray(value) ? "Arrays" : "Objects"))
    return member === undefined || !Predicate.isObjectOrArray(value) ? value : respell(value, member, path, problems)
  }
  if (ast._tag === "Arrays" && Array.isArray(value)) {
    return value.map((item, index) => ast.rest[0] ? respell(item, ast.rest[0], [...path, index], problems) : item)
  }
  if (ast._tag !== "Objects" || !Predicate.isObject(value)) return value
  const entries = new Map<PropertyKey, unknown>()
  for (const [key, item] of Object.entries(value)) {
    const property = ast.propertySignatures.find(({ name }) => fold(String(name)) === fold(key))
    const type = (property ?? ast.indexSignatures[0])?.type
    const name = property?.name ?? key
    if (type === undefined) {
      const known = ast.propertySignatures.map(({ name }) => String(name)).join(", ")
      problems.push(`${at([...path, key])}: unknown key. The keys here are ${known}`)
    } else if (entries.has(name)) problems.push(`${at([...path, name])}: given twice`)
    else if (item !== null) entries.set(name, respell(item, type, [...path, name], problems))
  }
  return Object.fromEntries(entries)
}

/** Decodes the part of a file that is at `root`. Keys match in any letter case, and each problem is named by key. */
export const decodeConfig = <A>(
  file: string,
  part: unknown,
  schema: Schema.Codec<A, unknown>,
  root: Path = []
): Effect.Effect<A, Config.ConfigError> => {
  const problems: Array<string> = []
  const value = respell(part, Schema.toEncoded(schema).ast, root, problems)
  const decoded = Schema.decodeUnknownResult(schema)(value, { errors: "all" })
  if (Result.isSuccess(decoded) && problems.length === 0) return Effect.succeed(decoded.success)
  if (Result.isFailure(decoded)) {
    for (const { message, path = [] } of SchemaIssue.makeFormatterStandardSchemaV1()(decoded.failure.issue).issues) {
      const keys = path.map((key) => typeof key === "object" ? key.key : key)
      problems.push(`${at([...root, ...keys]) || "top level"}: ${message}`)
    }
  }
  return Effect.fail(configError(problems.map((problem) => `${file}: ${problem}`).join("\n")))
}

/** Reads a file by a Schema, as `decodeConfig` does. */
export const readConfigFile = Effect.fnUntraced(function*<A>(
  file: string,
  parse: (text: string) => Result.Result<unknown, { readonly message: string }>,
  schema: Schema.Codec<A, unknown>
): Effect.fn.Return<A, Config.ConfigError> {
  const text = yield* readText(file)
  const parsed = parse(text.replace(/\r\n?/g, "\n"))
  if (Result.isFailure(parsed)) {
    // The parser's error holds the whole text and quotes a bad value, and either may be a secret.
    const message = parsed.failure.message + (text.includes("\uFFFD") ? ". Save the file as UTF-8" : "")
    return yield* Effect.fail(configError(`${file}: ${message.replace(/(?<!key|table) '.{2,}'/is, "")}`))
  }
  return yield* decodeConfig(file, parsed.success ?? {}, schema)
})
