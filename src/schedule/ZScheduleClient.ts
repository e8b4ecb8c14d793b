import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Stream from "effect/Stream"
import type { ZWorkflowServiceStubs } from "../client/internal/serviceStubs.ts"
import type { PayloadError, ServiceError } from "../contract/ClientErrors.ts"
import { untypedWorkflowInterface, type UntypedWorkflowMethods } from "../contract/WorkflowInterface.ts"
import type { ZWorkflowOptions } from "../contract/ZWorkflowOptions.ts"
import { create, list, makeHandles } from "./internal/client/index.ts"
import { makeServer, type ZScheduleClientOptions } from "./internal/wire/index.ts"
import type { InvalidScheduleError, ScheduleAlreadyExistsError } from "./ScheduleError.ts"
import type { ZSchedule } from "./ZSchedule.ts"
import type { ZScheduleListDescription } from "./ZScheduleDescription.ts"
import type { ZScheduleHandle } from "./ZScheduleHandle.ts"
import type { ZScheduleOptions } from "./ZScheduleOptions.ts"
import { ZScheduleStartWorkflowStub } from "./ZScheduleStartWorkflowStub.ts"

export type { ZScheduleClientOptions } from "./internal/wire/index.ts"

/**
 * Creates, finds and lists schedules.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { ZScheduleClient } from "ztemporal"
 *
 * export const runNowAndPause = Effect.gen(function*() {
 *   const nightly = (yield* ZScheduleClient).getHandle("nightly")
 *   yield* nightly.trigger()
 *   yield* nightly.pause("The warehouse is moving")
 * })
 * ```
 */
export class ZScheduleClient extends Context.Service<ZScheduleClient, {
  /** Checks a schedule, then creates it. */
  readonly createSchedule: (
    id: string,
    schedule: ZSchedule,
    options?: ZScheduleOptions
  ) => Effect.Effect<ZScheduleHandle, InvalidScheduleError | ScheduleAlreadyExistsError | PayloadError | ServiceError>
  /** A handle for a schedule. It asks the server nothing, so the schedule need not exist. */
  readonly getHandle: (id: string) => ZScheduleHandle
  /** The namespace's schedules, or those that a visibility query finds. The list can lag behind changes. */
  readonly listSchedules: (
    options?: { readonly query?: string | undefined; readonly pageSize?: number | undefined }
  ) => Stream.Stream<ZScheduleListDescription, PayloadError | ServiceError>
  /** A stub whose call `ZScheduleStartWorkflowStub.start` turns into an action. */
  readonly newScheduleStartWorkflowStub: ZScheduleStartWorkflowStub.Companion["make"]
  /** The same for a workflow whose contract is not at hand: `stub.run(...)` takes plain JSON. */
  readonly newUntypedScheduleStartWorkflowStub: (
    workflowType: string,
    options: ZWorkflowOptions
  ) => ZScheduleStartWorkflowStub<UntypedWorkflowMethods>
}>()("ztemporal/ZScheduleClient") {
  /** A client with options of its own. */
  static readonly layerWith = (
    options: ZScheduleClientOptions
  ): Layer.Layer<ZScheduleClient, never, ZWorkflowServiceStubs> =>
    Layer.effect(
      ZScheduleClient,
      Effect.gen(function*() {
        const server = yield* makeServer(options)
        const getHandle = yield* makeHandles(server)
        return ZScheduleClient.of({
          createSchedule: (id, schedule, options = {}) =>
            Effect.as(create(server, id, schedule, options), getHandle(id)),
          getHandle,
          listSchedules: (options = {}) => list(server, options),
          newScheduleStartWorkflowStub: ZScheduleStartWorkflowStub.make,
          newUntypedScheduleStartWorkflowStub: (workflowType, options) =>
            ZScheduleStartWorkflowStub.make(untypedWorkflowInterface(workflowType), options)
        })
      })
    )

  /** A client on the connection's namespace. */
  static readonly layer: Layer.Layer<ZScheduleClient, never, ZWorkflowServiceStubs> = ZScheduleClient.layerWith({})
}
