import { defaultPayloadConverter } from "@temporalio/common"
import { AsyncLocalStorage, type Headers, type WorkflowInterceptorsFactory } from "@temporalio/workflow"

/** Passes the header `tenant` from whatever comes in to the activities that it leads to, as the SDK's sample does. */
export const interceptors: WorkflowInterceptorsFactory = () => {
  const tenant = new AsyncLocalStorage<unknown>()
  const enter = <I extends { headers: Headers }, O>(input: I, next: (input: I) => O): O =>
    tenant.run(input.headers.tenant && defaultPayloadConverter.fromPayload(input.headers.tenant), () => next(input))
  return {
    inbound: [{ execute: enter, handleSignal: enter, handleUpdate: enter }],
    outbound: [{
      scheduleActivity: (input, next) =>
        next({ ...input, headers: { ...input.headers, tenant: defaultPayloadConverter.toPayload(tenant.getStore()) } })
    }]
  }
}
