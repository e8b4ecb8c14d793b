import type * as AiError from "effect/ai/AiError"
import * as LanguageModel from "effect/ai/LanguageModel"
import * as Tool from "effect/ai/Tool"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { unsupportedSchema } from "./errors.ts"
import type { JsonSchemaObject, ModelRequest } from "./wire.ts"

type JsonSchemaObject = typeof JsonSchemaObject.Type

// Drops `undefined` members, which are not JSON. The cast holds because the value has just been parsed from JSON.
const plain = <A extends Schema.Json>(value: unknown): A => JSON.parse(JSON.stringify(value ?? null)) as A

const exportSchema = (schema: Schema.Constraint, generateDescriptions: boolean): JsonSchemaObject => {
  // Closed objects, or the worker would read every Struct as a record with further keys.
  const document = Schema.toJsonSchemaDocument(schema, { onExcessProperty: "error", generateDescriptions })
  const hasDefinitions = Object.keys(document.definitions).length > 0
  return plain(hasDefinitions ? { ...document.schema, $defs: document.definitions } : document.schema)
}

const isImplied = (node: object, [key, value]: [string, unknown]): boolean =>
  "type" in node && node.type === "integer" &&
  (key === "minimum" && value === Number.MIN_SAFE_INTEGER || key === "maximum" && value === Number.MAX_SAFE_INTEGER)

// The provider words each constraint for the model, so those need no description, and an integer's own bounds would
// only cost tokens. But a Date or a URL is a bare string, and its generated description is all that the model learns.
const tidy = (node: unknown, described: unknown): unknown => {
  if (!Predicate.isObjectKeyword(node)) return node
  const twin = (key: string | number): unknown => Predicate.hasProperty(described, key) ? described[key] : undefined
  if (Array.isArray(node)) return node.map((item, index) => tidy(item, twin(index)))
  const entries = Object.entries(node)
  if (entries.length === 1 && "type" in node && node.type === "string") return described ?? node
  return Object.fromEntries(
    entries.filter((entry) => !isImplied(node, entry)).map(([key, value]) => [key, tidy(value, twin(key))])
  )
}

const toJsonSchema = (schema: Schema.Constraint): JsonSchemaObject =>
  plain(tidy(exportSchema(schema, false), exportSchema(schema, true)))

const toDefinition = (tool: Tool.Any): ModelRequest["tools"][number] => {
  if (Tool.isProviderDefined(tool)) {
    const { args, id, name, providerName, requiresHandler } = tool
    return { id, name, providerName, args: plain(args), requiresHandler }
  }
  const written = Tool.isDynamic(tool) ? tool.jsonSchema : undefined
  const description = Tool.getDescription(tool)
  const strict = Tool.getStrictMode(tool)
  return {
    name: tool.name,
    ...(description !== undefined && { description }),
    parameters: written === undefined ? toJsonSchema(tool.parametersSchema) : plain(written),
    source: written === undefined ? "schema" : "json",
    ...(strict !== undefined && { strict })
  }
}

/** What a workflow's model was asked, as the input of an activity. */
export const toRequest = (options: LanguageModel.ProviderOptions): Effect.Effect<ModelRequest, AiError.AiError> =>
  Effect.try({
    try: (): ModelRequest => ({
      version: 1,
      prompt: options.prompt,
      tools: options.tools.map(toDefinition),
      toolChoice: options.toolChoice,
      ...(options.responseFormat.type === "json" && {
        output: { name: options.responseFormat.objectName, schema: toJsonSchema(options.responseFormat.schema) }
      })
    }),
    catch: unsupportedSchema
  })

/** The worker undoes the provider's dialect, so the workflow reads structured output as the Schema's plain JSON. */
export const jsonCodecTransformer: LanguageModel.CodecTransformer = (schema) =>
  LanguageModel.defaultCodecTransformer(Schema.toCodecJson(schema))
