// What "ztemporal/http" is in a build for a browser: the API for a typed client, with nothing that serves it.
export * as ZHttpApi from "./internal/api.ts"
export * from "./WorkflowHttpError.ts"
