import * as Prompt from "effect/ai/Prompt"
import * as Schema from "effect/Schema"

// These shapes stay in histories. A change that old workers or old histories cannot read needs a new `version`.
const version = Schema.Literal(1)

/** A JSON Schema (draft 2020-12) with its definitions under `$defs`. */
export const JsonSchemaObject = Schema.Record(Schema.String, Schema.Json)

/** A tool as the provider needs it. `source` says whether `parameters` came from a Schema or was written as JSON. */
const ToolDefinition = Schema.Struct({
  name: Schema.String,
  description: Schema.optionalKey(Schema.String),
  parameters: JsonSchemaObject,
  source: Schema.Literals(["schema", "json"]),
  strict: Schema.optionalKey(Schema.Boolean)
})

/** A tool that the provider defines, such as web search. */
const ProviderToolDefinition = Schema.Struct({
  id: Schema.TemplateLiteral([Schema.String, ".", Schema.String]),
  name: Schema.String,
  providerName: Schema.String,
  args: Schema.Json,
  requiresHandler: Schema.Boolean
})

const ToolChoice = Schema.Union([
  Schema.Literals(["auto", "none", "required"]),
  Schema.Struct({ tool: Schema.String }),
  Schema.Struct({
    mode: Schema.optionalKey(Schema.Literals(["auto", "required"])),
    oneOf: Schema.Array(Schema.String)
  })
])

/** The input of a language model activity. */
export const ModelRequest = Schema.Struct({
  version,
  prompt: Prompt.Prompt,
  tools: Schema.Array(Schema.Union([ToolDefinition, ProviderToolDefinition])),
  toolChoice: ToolChoice,
  output: Schema.optionalKey(Schema.Struct({ name: Schema.String, schema: JsonSchemaObject }))
})
export type ModelRequest = typeof ModelRequest.Type

/** The result of a language model activity: response parts in Effect's encoding, which the workflow's model decodes. */
export const ModelResponse = Schema.Struct({ version, parts: Schema.Array(Schema.Json) })
export type ModelResponse = typeof ModelResponse.Type

/** The input of an embedding activity. */
export const EmbeddingRequest = Schema.Struct({ version, inputs: Schema.Array(Schema.String) })

/** The result of an embedding activity. */
export const EmbeddingResponse = Schema.Struct({
  version,
  vectors: Schema.mutable(Schema.Array(Schema.mutable(Schema.Array(Schema.Finite)))),
  inputTokens: Schema.optionalKey(Schema.Finite)
})
