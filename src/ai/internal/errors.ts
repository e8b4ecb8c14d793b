import * as AiError from "effect/ai/AiError"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"

/** An `AiError` that this library raises. */
export const modelError = (reason: AiError.AiErrorReason): AiError.AiError =>
  AiError.make({ module: "ztemporal/ai", method: "call", reason })

/** The error for a Schema that JSON Schema cannot carry. */
export const unsupportedSchema = (cause: unknown): AiError.AiError =>
  modelError(
    new AiError.UnsupportedSchemaError({ description: Predicate.isError(cause) ? cause.message : String(cause) })
  )

// The model did answer, and was paid. Whether a wrong answer is worth another call is for the workflow to say.
const answeredWrongly: ReadonlySet<AiError.AiErrorReason["_tag"]> = new Set([
  "StructuredOutputError",
  "ToolNotFoundError",
  "ToolParameterValidationError"
])

/** Whether Temporal should run the call again. */
export const isTransient = (error: AiError.AiError): boolean =>
  error.isRetryable && !answeredWrongly.has(error.reason._tag)

/** Removes the user, password and query from each URL in a text: some providers take their key there. */
export const withoutUrlSecrets = (text: string): string =>
  text.replace(/(https?:\/\/)(?:[^\s/]*@)?([^\s?]*)(?:\?[^\s)]*)?/gi, "$1$2")

const decodeReason = Schema.decodeUnknownSync(AiError.AiErrorReason)

/** The error without what may hold a secret: the HTTP exchange, and a refusal's text, which can quote the key. */
export const withoutSecrets = (error: AiError.AiError): AiError.AiError => {
  const hidden = ["http", "cause", ...(error.reason._tag === "AuthenticationError" ? ["description"] : [])]
  const fields = Object.entries(error.reason)
    .filter(([key]) => !hidden.includes(key))
    .map((
      [key, value]
    ) => [key, Predicate.isString(value) && key !== "responseText" ? withoutUrlSecrets(value) : value])
  return AiError.make({ module: error.module, method: error.method, reason: decodeReason(Object.fromEntries(fields)) })
}
