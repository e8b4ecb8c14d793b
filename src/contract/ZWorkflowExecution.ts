/** One run of a workflow. */
export interface ZWorkflowExecution {
  readonly workflowId: string
  readonly runId: string
}
