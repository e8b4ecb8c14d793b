import * as Effect from "effect/Effect"
import type { EmbeddedServerError } from "../EmbeddedServerError.ts"

/** Temporal's dev server, and its time-skipping test server. */
export type ServerBinaryName = "temporal" | "temporal-test-server"

/** Where a server binary may come from. */
export interface ServerBinaryOptions {
  /** The binary to use, in place of any search. */
  readonly path?: string | undefined
}

/** The path of a server binary. */
export const findServerBinary = (
  name: ServerBinaryName,
  options: ServerBinaryOptions = {}
): Effect.Effect<string, EmbeddedServerError> => Effect.succeed(options.path ?? name)
