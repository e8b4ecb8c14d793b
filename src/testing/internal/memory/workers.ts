import type { Context as SdkContext } from "@temporalio/activity"
import type { ActivityInterceptorsFactory } from "@temporalio/worker"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Pool from "effect/Pool"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as Supervisor from "effect/Supervisor"
import { pathToFileURL } from "node:url"
import { Attempt } from "../../../activity/internal/attempt.ts"
import { messageChain } from "../../../contract/internal/failures.ts"
import { locate } from "../../../layers/internal/bundler/index.ts"
import {
  activitiesOf,
  type PlainActivity,
  sdkOptionsOf,
  type WorkerPlan
} from "../../../layers/internal/worker/index.ts"
import { BundleError, type WorkerError } from "../../../layers/WorkerErrors.ts"
import { type Definition, isDefinition } from "../../../workflow/internal/definition.ts"
import type { Timeline } from "./timeline.ts"

/** The workflows of one worker, by type. */
export interface WorkflowWorker {
  readonly definitions: ReadonlyMap<string, Definition>
  /** Where its workflows' logs go. */
  readonly services: Context.Context<never>
}

/** The activities of one worker, by name. */
export interface ActivityWorker {
  readonly activities: Readonly<Record<string, PlainActivity>>
  /** Those that the library heartbeats for. */
  readonly autoHeartbeats: ReadonlySet<string>
  readonly interceptors: ReadonlyArray<ActivityInterceptorsFactory>
  readonly services: Context.Context<never>
  /** Whether an attempt waits only for the clock or for the test, and so lets time skip. */
  isIdle(attempt: SdkContext): boolean
}

/** The implementations among some modules and values, by type. Of two with one type, the later counts. */
export const definitionsIn = (sources: ReadonlyArray<object>): Map<string, Definition> =>
  new Map(
    sources.flatMap((source): Array<unknown> => isDefinition(source) ? [source] : Object.values(source))
      .filter(isDefinition).map((definition) => [definition.contract.entry.name, definition])
  )

const needsCompiler = /^ERR_(UNKNOWN_FILE_EXTENSION|MODULE_NOT_FOUND|UNSUPPORTED_TYPESCRIPT_SYNTAX)$/
let typeScript: Promise<unknown> | undefined

const importFile = async (file: string | URL): Promise<object> => {
  const { href } = pathToFileURL(locate(file))
  try {
    return await import(/* @vite-ignore */ href)
  } catch (error) {
    if (!Predicate.hasProperty(error, "code") || !needsCompiler.test(String(error.code))) throw error
    // A test runner compiles the test's imports, and not those of an installed package. Node remembers a failed URL.
    await (typeScript ??= import("tsx/esm/api").then(({ register }) => register()))
    return import(/* @vite-ignore */ `${href}?compiled`)
  }
}

const remedy = "Import the workflows in the test, and pass them: layerInMemory({ workflows: [Workflows] })"

/** The workflows in a plan's files. */
export const importWorkflows = (plan: WorkerPlan): Effect.Effect<Map<string, Definition>, BundleError> =>
  Effect.tryPromise({
    try: async () => {
      if (plan.bundles.length > 0) throw new Error("a bundle runs only in Temporal's sandbox")
      return definitionsIn(await Promise.all(plan.workflowFiles.map(importFile)))
    },
    catch: (cause) =>
      cause instanceof BundleError ? cause : new BundleError({
        reason: "LoadFailed",
        message: `Cannot load the workflows of "${plan.taskQueue}" in memory: ${messageChain(cause)}. ${remedy}`,
        cause
      })
  })

/** The activities of a plan, on the timeline's clock. */
export const activityWorker = Effect.fnUntraced(function*(
  plan: WorkerPlan,
  timeline: Timeline
): Effect.fn.Return<ActivityWorker, WorkerError> {
  const fibers = new WeakMap<SdkContext, Map<Fiber.Fiber<unknown, unknown>, "idle" | "busy">>()
  const note = (fiber: Fiber.Fiber<unknown, unknown>, state?: "idle" | "busy"): void => {
    const sdk = Context.getOrUndefined(fiber.context, Attempt)?.sdk
    if (sdk === undefined) return
    const states = fibers.get(sdk) ?? new Map()
    fibers.set(sdk, states)
    if (state === undefined) states.delete(fiber)
    else states.set(fiber, state)
    if (state !== "busy") timeline.changed()
  }
  const supervisor: Supervisor.Supervisor = {
    onStart: (fiber) => note(fiber, "busy"),
    onUnblock: (fiber) => note(fiber, "busy"),
    // Streams from sockets and processes come through a Queue, and connections from a Pool.
    onBlock: (fiber, on) => note(fiber, on === undefined || Queue.isQueue(on) || Pool.isPool(on) ? "busy" : "idle"),
    onEnd: (fiber) => note(fiber)
  }
  const implementations = [...new Set(plan.implementations)].map((implementation) => ({
    ...implementation,
    context: implementation.context.pipe(
      Context.add(Clock.Clock, timeline.clock),
      Context.add(Supervisor.Supervisor, supervisor)
    )
  }))
  const methods = implementations.flatMap(({ activities }) => activities.map(({ method }) => method))
  return {
    activities: yield* activitiesOf({ ...plan, implementations }),
    autoHeartbeats: new Set(
      methods.filter(({ autoHeartbeat }) => autoHeartbeat ?? true).map((one) => one.catchAll ? "default" : one.name)
    ),
    interceptors: sdkOptionsOf(plan).interceptors?.activity ?? [],
    services: yield* Effect.context(),
    isIdle: (attempt) => {
      const states = [...fibers.get(attempt)?.values() ?? []]
      return states.length > 0 && !states.includes("busy")
    }
  }
})

/** The workers that poll task queues, and the work that waits for one. */
export class TaskQueues<Worker> {
  private readonly workers: Array<readonly [taskQueue: string, worker: Worker]> = []
  private readonly backlog = new Set<readonly [taskQueue: string, take: (worker: Worker) => void]>()

  /** Adds a worker, and gives the function that removes it. */
  add(taskQueue: string, worker: Worker): () => void {
    const entry = [taskQueue, worker] as const
    this.workers.push(entry)
    for (const task of this.backlog) if (task[0] === taskQueue && this.backlog.delete(task)) task[1](worker)
    return () => void this.workers.splice(this.workers.indexOf(entry), 1)
  }

  /** Hands work to a queue's worker, now or once there is one. Gives whether there was one. */
  offer(taskQueue: string, take: (worker: Worker) => void): boolean {
    const found = this.workers.findLast(([name]) => name === taskQueue)
    if (found === undefined) this.backlog.add([taskQueue, take])
    else take(found[1])
    return found !== undefined
  }
}
