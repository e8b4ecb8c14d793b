/** One run of a workflow. With `firstExecutionRunId`, as a client's `start` gives it, it is that run's whole chain. */
export interface ZWorkflowExecution {
  readonly workflowId: string
  readonly runId: string
  /**
   * The first run of the chain that continue-as-new, retries, cron and resets make. With it, a client's stub reaches the
   * chain's latest run, and never an unrelated run that has taken the id since.
   */
  readonly firstExecutionRunId?: string | undefined
}
