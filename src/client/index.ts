import "./internal/bundledRequire.ts"

export * from "./WorkflowCalls.ts"
export * from "./ZActivityCompletionClient.ts"
export * from "./ZStandaloneActivityStub.ts"
export * from "./ZStandaloneNexusStub.ts"
export * from "./ZWorkflowClient.ts"
export * from "./ZWorkflowStub.ts"
