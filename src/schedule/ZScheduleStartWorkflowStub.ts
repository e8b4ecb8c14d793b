import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { Call } from "../contract/Call.ts"
import { encodeArgs } from "../contract/internal/codec.ts"
import { type CallData, dataOf, makeStub } from "../contract/internal/stub.ts"
import type { Method } from "../contract/Method.ts"
import type { WorkflowInterface, WorkflowMethods } from "../contract/WorkflowInterface.ts"
import type { ZWorkflowOptions } from "../contract/ZWorkflowOptions.ts"
import { makeAction, Problem } from "./internal/action.ts"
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
    readonly make: <M extends WorkflowMethods>(
      workflow: WorkflowInterface<string, M>,
      options: ZWorkflowOptions
    ) => ZScheduleStartWorkflowStub<M>
    /** The action that starts the workflow with the call's arguments. */
    readonly start: (call: Call<"schedule", ZScheduleAction, never>) => ZScheduleAction
  }
}

const toAction = ({ method, name, target, values }: CallData<ZWorkflowOptions>): ZScheduleAction => {
  const fields = { workflowType: name, options: target, header: {} }
  return makeAction(Result.match(encodeArgs(method, values), {
    onSuccess: (encoded) => ({ ...fields, arguments: encoded }),
    onFailure: (problem) => ({ ...fields, arguments: [], [Problem]: problem })
  }))
}

/** Turns a typed call of a workflow into a schedule's action. */
export const ZScheduleStartWorkflowStub: ZScheduleStartWorkflowStub.Companion = {
  make: (workflow, options) =>
    makeStub(workflow.methods, options, { workflow: ["schedule", (call) => Effect.succeed(toAction(call))] }),
  start: (call) => toAction(dataOf(call, "schedule"))
}
