import * as Data from "effect/Data"

/** A project file, or a module that it names, is not as it must be. */
export class ProjectError extends Data.TaggedError("ProjectError")<{ readonly message: string }> {}
