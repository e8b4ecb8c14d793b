import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import { declare } from "./internal/client/index.ts"
import { scheduleChain } from "./internal/scheduleChain.ts"
import { TypeId, type ZSchedule } from "./internal/scheduleTypes.ts"

/** Makes schedules: `ZSchedule.withAction(action).withSpec(spec)`. */
const ZSchedule: ZSchedule.Companion = {
  withAction: (action) => scheduleChain.withAction(action),
  withSpec: (spec) => scheduleChain.withSpec(spec),
  toLayer: (scheduleId, schedule, options = {}) =>
    Object.assign(
      Layer.effectDiscard(declare(scheduleId, schedule, options)),
      { [TypeId]: TypeId, scheduleId, schedule } as const
    ),
  isDeclared: (value): value is ZSchedule.Declared => Predicate.hasProperty(value, TypeId)
}

export { ZSchedule }
