/**
 * Required by every workflow operation, and provided only inside `ZWorkflow.implement`.
 * If the compiler says that it is missing, workflow code is being run in an activity or a client.
 */
export interface WorkflowRuntime {
  readonly "~ztemporal/WorkflowRuntime": "only available inside a workflow"
}

/** Required by every `ZActivity` operation, and provided only to a running activity. */
export interface ActivityContext {
  readonly "~ztemporal/ActivityContext": "only available inside an activity"
}
