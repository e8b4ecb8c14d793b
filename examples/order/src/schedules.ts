import { ZSchedule, ZScheduleSpec } from "ztemporal"
import { Order } from "./contracts.ts"

export const Coffee = ZSchedule.declare("coffee", Order, {
  spec: ZScheduleSpec.weekly("Monday", "09:00"),
  args: [12_00]
})
