// Serving Nexus operations on a worker.

export { BackingWorkflow } from "./backingWorkflow.ts"
export { type AnyHandlers, serve } from "./serve.ts"
export type { Request, WorkflowOptions, WorkflowRun } from "./types.ts"
