import * as Data from "effect/Data"

/** Ends a command with this message and exit code 1. */
export class CommandError extends Data.TaggedError("CommandError")<{ readonly message: string }> {}
