import * as Schema from "effect/Schema"

/** What a test dies with when it waits for something that cannot come. The message names each cause. */
export class WorkflowStalledError extends Schema.TaggedError<WorkflowStalledError>()("WorkflowStalledError", {
  /** The workflows that the test waited for. */
  workflowIds: Schema.Array(Schema.String),
  message: Schema.String
}) {}
