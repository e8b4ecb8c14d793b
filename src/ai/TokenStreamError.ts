import * as Schema from "effect/Schema"

/** The transport of a token stream, such as Redis, failed. */
export class TokenStreamError extends Schema.TaggedError<TokenStreamError>()("TokenStreamError", {
  message: Schema.String,
  cause: Schema.optionalKey(Schema.Defect())
}) {}
