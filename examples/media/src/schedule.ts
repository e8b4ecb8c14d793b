import { ZSchedule, type ZScheduleSpec, ZScheduleStartWorkflowStub } from "ztemporal"
import { type BatchRequest, BatchWorkflow } from "./contracts.ts"

/** Creates or updates a schedule that starts a batch. A start is skipped while the last batch is still open. */
export const batchSchedule = (
  scheduleId: string,
  taskQueue: string,
  spec: ZScheduleSpec,
  request: typeof BatchRequest.Type
): ZSchedule.Declared => {
  const batch = ZScheduleStartWorkflowStub.make(BatchWorkflow, { taskQueue, workflowId: `media-batch-${scheduleId}` })
  const action = ZScheduleStartWorkflowStub.start(batch.process(request))
  return ZSchedule.toLayer(scheduleId, ZSchedule.withAction(action).withSpec(spec).withPolicy({ overlap: "SKIP" }))
}
