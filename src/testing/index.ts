export * from "./ReplayErrors.ts"
export * as ZWorkflowHistoryLoader from "./ZWorkflowHistoryLoader.ts"
export * as ZWorkflowReplayer from "./ZWorkflowReplayer.ts"
