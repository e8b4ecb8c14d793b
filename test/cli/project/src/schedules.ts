import { ZSchedule, ZScheduleSpec, ZScheduleStartWorkflowStub } from "ztemporal"
import { Welcome } from "./contracts.ts"

const stub = ZScheduleStartWorkflowStub.make(Welcome, { workflowId: "leap", taskQueue: "QUEUE" })

export const LeapDay = ZSchedule.toLayer(
  "leap-QUEUE",
  ZSchedule.withAction(ZScheduleStartWorkflowStub.start(stub.welcome({ who: "Ada" })))
    .withSpec(ZScheduleSpec.cronExpressions("30 9 29 2 *"))
)
