import * as Data from "effect/Data"

/** The embedded Temporal server could not be found or started. */
export class EmbeddedServerError extends Data.TaggedError("EmbeddedServerError")<{
  readonly reason: "BinaryNotFound" | "DatabaseInUse" | "PortInUse" | "StartFailed"
  readonly message: string
  readonly cause?: unknown
}> {}
