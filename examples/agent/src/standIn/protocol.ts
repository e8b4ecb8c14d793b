import { Predicate, Schema } from "effect"

const Message = Schema.Struct({
  role: Schema.Literals(["system", "developer", "user", "assistant", "tool"]),
  content: Schema.optional(Schema.NullOr(Schema.Union([Schema.String, Schema.Array(Schema.JsonObject)]))),
  tool_calls: Schema.optional(Schema.Array(Schema.Struct({
    id: Schema.String,
    function: Schema.Struct({ name: Schema.String, arguments: Schema.String })
  }))),
  tool_call_id: Schema.optional(Schema.String)
})
export type Message = typeof Message.Type

/** The part of a Chat Completions request that the stand-in reads. */
export const ChatRequest = Schema.Struct({
  model: Schema.NonEmptyString,
  messages: Schema.NonEmptyArray(Message),
  stream: Schema.optional(Schema.Boolean),
  tools: Schema.optional(Schema.Array(Schema.Struct({
    function: Schema.Struct({
      name: Schema.String.check(Schema.isPattern(/^[\w-]{1,64}$/)),
      description: Schema.optional(Schema.NullOr(Schema.String)),
      parameters: Schema.JsonObject,
      strict: Schema.optional(Schema.Boolean)
    })
  }))),
  tool_choice: Schema.optional(Schema.Json),
  response_format: Schema.optional(Schema.Struct({
    json_schema: Schema.Struct({
      name: Schema.String,
      schema: Schema.JsonObject,
      strict: Schema.optional(Schema.Boolean)
    })
  }))
})
export type ChatRequest = typeof ChatRequest.Type

/** An Embeddings request. */
export const EmbeddingsRequest = Schema.Struct({ model: Schema.NonEmptyString, input: Schema.Array(Schema.String) })

/** The text of a message, whichever form its content has. */
export const textOf = (message: Message | undefined): string => {
  const content = message?.content ?? ""
  return Predicate.isString(content) ? content : content.map((part) => part.text ?? "").join("")
}

const unpairedToolMessage = (messages: ReadonlyArray<Message>): string | undefined => {
  let open = new Set<string>()
  for (const message of messages) {
    if (message.role === "tool") {
      if (!open.delete(message.tool_call_id ?? "")) return "A tool message must answer a preceding tool call."
    } else if (open.size > 0) break
    else open = new Set(message.tool_calls?.map((call) => call.id))
  }
  return open.size > 0 ? `Tool calls have no result: ${[...open].join(", ")}.` : undefined
}

const isStrict = (schema: unknown): boolean => {
  if (Array.isArray(schema)) return schema.every(isStrict)
  if (!Predicate.isObject(schema)) return true
  const required: unknown = schema.required
  const closed = schema.type !== "object" ||
    schema.additionalProperties === false &&
      Object.keys(schema.properties ?? {}).every((key) => Array.isArray(required) && required.includes(key))
  return closed && Object.values(schema).every(isStrict)
}

/** Why OpenAI would answer this request with status 400, if it would. */
export const faultOf = (request: ChatRequest): string | undefined => {
  const format = request.response_format?.json_schema
  const schemas = [
    ...(request.tools ?? []).map(({ function: tool }) => ({ ...tool, schema: tool.parameters })),
    ...(format === undefined ? [] : [format])
  ]
  const invalid = schemas.find(({ schema, strict }) => schema.type !== "object" || strict && !isStrict(schema))
  return invalid === undefined
    ? unpairedToolMessage(request.messages)
    : `Invalid schema for '${invalid.name}': it must be an object and, if strict, closed with every key required.`
}
