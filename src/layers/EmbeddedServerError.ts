import * as Schema from "effect/Schema"

/** The embedded Temporal server could not be found or started. */
export class EmbeddedServerError extends Schema.TaggedError<EmbeddedServerError>()("EmbeddedServerError", {
  reason: Schema.Literals(["BinaryNotFound", "DatabaseInUse", "PortInUse", "StartFailed"]),
  message: Schema.String,
  cause: Schema.optional(Schema.Defect())
}) {}
