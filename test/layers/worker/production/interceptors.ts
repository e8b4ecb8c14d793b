import type { WorkflowInterceptorsFactory } from "@temporalio/workflow"

export const interceptors: WorkflowInterceptorsFactory = () => ({
  outbound: [{
    scheduleActivity: (input, next) => next({ ...input, options: { ...input.options, activityId: `job-${input.seq}` } })
  }]
})
