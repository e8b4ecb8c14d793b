import * as AiError from "effect/ai/AiError"
import * as Tool from "effect/ai/Tool"
import * as Toolkit from "effect/ai/Toolkit"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import type { ActivityInterface, ActivityMethods } from "../contract/ActivityInterface.ts"
import type { Method } from "../contract/Method.ts"
import type { WorkflowRuntime } from "../contract/Requirements.ts"
import { ActivityError } from "../contract/WorkflowErrors.ts"
import type { ZActivityOptions } from "../contract/ZActivityOptions.ts"
import { ZWorkflow } from "../workflow/index.ts"
import { fieldsOf, parametersOf } from "./internal/parameters.ts"

/** One tool for each activity, under the activity's key. Its failures go back to the model. */
export type Tools<M extends ActivityMethods> = {
  readonly [K in keyof M & string]: Tool.Tool<K, {
    readonly parameters: Schema.Codec<unknown>
    readonly success: Schema.Codec<Method.Success<M[K]>, unknown>
    readonly failure: Schema.Codec<Method.Error<M[K]>, unknown>
    readonly failureMode: "return"
  }>
}

/** An Effect `Toolkit`, with the Layer of its handlers. */
export interface ZToolkit<M extends ActivityMethods> extends Toolkit.Toolkit<Tools<M>> {
  /** Runs each tool call as an activity. Provide it in the workflow. */
  readonly layer: Layer.Layer<Tool.HandlersFor<Tools<M>>, never, WorkflowRuntime>
}

type Opaque = Schema.Codec<unknown>

/** Tools with their handlers, under any names: the one type of every toolkit that `byName` takes. */
export type ByName = Toolkit.WithHandler<
  Record<string, Tool.Tool<string, { parameters: Opaque; success: Opaque; failure: Opaque; failureMode: "return" }>>
>

/** Nothing more for tools that `ByName` describes truly. For others, a member that no toolkit has, named for the fault. */
type Plain<T> = [Tool.HandlerServices<T>] extends [never]
  ? [Tool.HandlerError<T>] extends [never] ? unknown : { readonly "each tool needs failureMode: 'return'": never }
  : { readonly "no tool may depend on a service": never }

/**
 * Forgets the types of a toolkit's tools, for a loop that runs calls itself by the names that the model gave, or that
 * switches between toolkits. `handle` still checks each name and its parameters when it runs.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { activityInterface, activityMethod } from "ztemporal"
 * import { ZToolkit } from "ztemporal/ai"
 *
 * const Calendar = activityInterface("Calendar", { today: activityMethod({ success: Schema.String }) })
 * const calendar = ZToolkit.make(Calendar, { startToCloseTimeout: "10 seconds" })
 * const tools = Effect.map(Effect.provide(calendar, calendar.layer), ZToolkit.byName)
 * ```
 */
export const byName = <T extends Record<string, Tool.Any>>(
  toolkit: Toolkit.WithHandler<T> & Plain<T[keyof T]>
): ByName => toolkit as unknown as ByName // `WithHandler` is invariant, though nothing takes a tool's type as input

type Inputs<M extends ActivityMethods> = Extract<Method.Args<M[keyof M]>[number], object>
type KeysOf<U> = U extends unknown ? keyof U : never
type ValuesAt<U, K> = U extends unknown ? K extends keyof U ? U[K] : never : never

/** What the model may not decide alone. */
export interface Options<M extends ActivityMethods> {
  /** Asked before a tool runs, with the activity's arguments. It may wait for a signal. False denies the call. */
  readonly approve?: {
    readonly [K in keyof M]?: (...args: Method.Args<M[K]>) => Effect.Effect<boolean, never, WorkflowRuntime>
  }
  /** Input fields that the workflow fills in and the model never sees, such as the user's id. */
  readonly fixed?: { readonly [K in KeysOf<Inputs<M>>]?: ValuesAt<Inputs<M>, K> }
}

type Run<A> = (...args: ReadonlyArray<unknown>) => Effect.Effect<A, unknown, WorkflowRuntime>

const denied: typeof Tool.ExecutionFailure.Type = { type: "execution-denied", reason: "The call was not approved." }

// The text of a defect is for whoever reads the history, not for the provider.
const forModel = (tool: string) => (error: unknown): unknown =>
  error instanceof ActivityError
    ? new AiError.UnknownError({ description: `The tool "${tool}" did not complete (${error.reason})` })
    : error

const makeTool = (
  name: string,
  method: Method,
  fixed: Record<string, unknown>,
  run: Run<unknown>,
  approve?: Run<boolean>
) => {
  if (!/^[\w-]{1,64}$/.test(name)) {
    throw new TypeError(`"${name}" cannot name a tool: providers take 1 to 64 ASCII letters, digits, "_" and "-"`)
  }
  const { schema, toArgs } = parametersOf(name, method, fixed)
  const tool = Tool.make(name, {
    description: method.description,
    parameters: schema,
    success: method.success ?? Schema.Void,
    failure: Schema.Union([method.error, method.retryable].filter((error) => error !== undefined)),
    failureMode: "return"
  }) as unknown as Tool.Any // a contract's Schemas are whole Schemas, though its types promise only what a codec needs
  const handler = Effect.fnUntraced(function*(params: Record<string, unknown>) {
    const args = yield* Effect.mapError(
      toArgs(params),
      (description) => new AiError.ToolParameterValidationError({ toolName: name, description })
    )
    if (approve !== undefined && !(yield* approve(...args))) return yield* Effect.fail(denied)
    return yield* Effect.mapError(run(...args), forModel(name))
  })
  return { tool, handler }
}

/** Makes tools of an interface's activities, from their Schemas and descriptions. Default: 5 attempts for each call. */
export const make = <Name extends string, M extends ActivityMethods>(
  activities: ActivityInterface<Name, M>,
  activityOptions: ZActivityOptions,
  options: NoInfer<Options<M>> = {}
): ZToolkit<M> => {
  // Below, methods are reached by their keys as strings. The signature keeps their types.
  const { approve = {}, fixed = {} } = options as {
    approve?: Record<string, Run<boolean>>
    fixed?: Record<string, unknown>
  }
  const retry = { ...activityOptions.retry, maximumAttempts: activityOptions.retry?.maximumAttempts ?? 5 }
  const stub: object = ZWorkflow.newActivityStub(activities, { ...activityOptions, retry })
  const runs = new Map<string, Run<unknown>>(Object.entries(stub))
  const approvals = new Map(Object.entries(approve))

  const fields = Object.values(activities.methods).flatMap(fieldsOf)
  const stray = Object.keys(fixed).find((key) => !fields.includes(key)) ??
    [...approvals.keys()].find((key) => !runs.has(key))
  if (stray !== undefined) {
    throw new TypeError(`${activities.name} has no activity to approve or field to fix called "${stray}"`)
  }

  const made = Object.entries(activities.methods).map(([name, method]) =>
    makeTool(name, method, fixed, runs.get(name)!, approvals.get(name))
  )
  const toolkit = Toolkit.make(...made.map(({ tool }) => tool))
  const handlers = Object.fromEntries(made.map(({ handler, tool }) => [tool.name, handler]))
  // `toLayer` keeps the services around it for the handlers, so requiring the runtime here gives it to them.
  return Object.assign(toolkit, { layer: toolkit.toLayer(handlers as never) }) as unknown as ZToolkit<M>
}
