import * as Schema from "effect/Schema"

/** The Temporal server could not be reached, or refused the connection. */
export class ConnectionError extends Schema.TaggedError<ConnectionError>()("ConnectionError", {
  address: Schema.String,
  message: Schema.String,
  cause: Schema.optional(Schema.Defect())
}) {}
