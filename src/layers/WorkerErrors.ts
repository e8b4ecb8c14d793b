import * as Schema from "effect/Schema"
import { causedBy } from "../contract/internal/errorFields.ts"

/** Workflow code could not be made into a bundle for the sandbox. */
export class BundleError extends Schema.TaggedError<BundleError>()("BundleError", {
  reason: Schema.Literals(["NotFound", "BuildFailed", "NodeOnlyImport", "LoadFailed", "NoWorkflow"]),
  ...causedBy
}) {}

/** A worker could not start, or died. */
export class WorkerError extends Schema.TaggedError<WorkerError>()("WorkerError", {
  taskQueue: Schema.String,
  reason: Schema.Literals(["InvalidSetUp", "StartFailed", "Died"]),
  ...causedBy
}) {}
