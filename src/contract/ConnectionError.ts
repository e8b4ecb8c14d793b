import * as Data from "effect/Data"

/** The Temporal server could not be reached, or refused the connection. */
export class ConnectionError extends Data.TaggedError("ConnectionError")<{
  readonly address: string
  readonly message: string
  readonly cause?: unknown
}> {}
