import * as Effect from "effect/Effect"
import type { Call } from "../contract/Call.ts"
import { dataOf, makeStub } from "../contract/internal/stub.ts"
import { onRequiredQueue } from "../contract/internal/taskQueue.ts"
import type { Method } from "../contract/Method.ts"
import type { WithDefaultQueue } from "../contract/TaskQueue.ts"
import type { WorkflowInterface, WorkflowMethods } from "../contract/WorkflowInterface.ts"
import type { ZWorkflowOptions } from "../contract/ZWorkflowOptions.ts"
import { toAction } from "./internal/action.ts"
import type { ZScheduleAction } from "./ZScheduleAction.ts"

/** A stub with only the workflow method, whose call describes what a schedule starts. */
export type ZScheduleStartWorkflowStub<M extends WorkflowMethods> = {
  readonly [K in keyof M as M[K]["kind"] extends "workflow" ? K : never]: (
    ...args: Method.Args<M[K]>
  ) => Call<"schedule", ZScheduleAction, never>
}

/** The companion's type. */
export declare namespace ZScheduleStartWorkflowStub {
  /** Makes stubs and actions. Neither needs a server. */
  interface Companion {
    /** The same as a client's `newScheduleStartWorkflowStub`, for where there is no client, as in a declaration. */
    readonly make: <M extends WorkflowMethods, Queue extends string | undefined = string | undefined>(
      workflow: WorkflowInterface<string, M, Queue>,
      options: WithDefaultQueue<ZWorkflowOptions, NoInfer<Queue>>
    ) => ZScheduleStartWorkflowStub<M>
    /** The action that starts the workflow with the call's arguments. */
    readonly start: (call: Call<"schedule", ZScheduleAction, never>) => ZScheduleAction
  }
}

/** Turns a typed call of a workflow into a schedule's action. */
export const ZScheduleStartWorkflowStub: ZScheduleStartWorkflowStub.Companion = {
  make: (workflow, options) =>
    makeStub(workflow.methods, onRequiredQueue(workflow, options), {
      workflow: ["schedule", (call) => Effect.succeed(toAction(call))]
    }),
  start: (call) => toAction(dataOf(call, "schedule"))
}
