export * from "./WorkflowHttpError.ts"
export * as ZHttpApi from "./ZHttpApi.ts"
