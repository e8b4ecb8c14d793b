import type { Client, WorkflowClient } from "@temporalio/client"

/** The SDK's workflow client, interceptors and all, with some requests sent otherwise: for fields that it leaves out. */
export const withService = (sdk: Client, methods: object): WorkflowClient =>
  Object.create(sdk.workflow, {
    workflowService: { value: Object.assign(Object.create(sdk.workflowService), methods) }
  })
