import { Deferred, Effect, Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  contextKey,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod,
  type WorkflowServices,
  ZWorkflow
} from "ztemporal"

// One workflow that plays any of a file's scenes, and the activities that they share. `stage.ts` is the tests' side.

export class Refused extends Schema.TaggedError<Refused>()("Refused", { code: Schema.Number }) {}
export class Busy extends Schema.TaggedError<Busy>()("Busy", { seconds: Schema.Number }) {}

export const Tenant = contextKey("tenant", Schema.Struct({ name: Schema.String, since: Schema.Date }))

const text = { input: Schema.String, success: Schema.String }

/** Each writes to its workflow's journal. */
export const Acts = activityInterface("Acts", {
  note: activityMethod(text),
  /** Ends when the test opens the gate. */
  gate: activityMethod(),
  /** Ends only by cancellation. */
  hang: activityMethod(),
  refuse: activityMethod({ error: Refused }),
  busy: activityMethod({ retryable: Busy }),
  die: activityMethod(),
  measure: activityMethod({ input: Schema.String, success: Schema.Number }),
  inflate: activityMethod({ input: Schema.Number, success: Schema.String }),
  tenant: activityMethod({ success: Schema.String })
})

export const long = { startToCloseTimeout: "5 minutes", heartbeatTimeout: "2 minutes" } as const
export const acts = ZWorkflow.newActivityStub(Acts, { ...long, cancellationType: "WAIT_CANCELLATION_COMPLETED" })
export const localActs = ZWorkflow.newLocalActivityStub(Acts, { startToCloseTimeout: "5 minutes" })

export const Scene = workflowInterface("Scene", {
  play: workflowMethod({
    args: [Schema.String, Schema.UndefinedOr(Schema.Json)],
    success: Schema.Json,
    error: Refused
  }),
  go: signalMethod(),
  steps: queryMethod({ success: Schema.Array(Schema.String) })
})

export interface Cues {
  readonly arg: never
  readonly id: string
  /** Waits for the signal `go`. */
  readonly go: Effect.Effect<void>
  /** Adds to the answer of the query `steps`. */
  readonly step: (text: string) => Effect.Effect<void>
}

export const scenes = (all: Record<string, (cues: Cues) => Effect.Effect<unknown, unknown, WorkflowServices>>) =>
  ZWorkflow.implement(
    Scene,
    Effect.gen(function*() {
      const go = yield* Deferred.make<void>()
      const steps: Array<string> = []
      const step = (text: string) => Effect.sync(() => void steps.push(text))
      const id = (yield* ZWorkflow.info).workflowId
      return Scene.of({
        play: (name, arg) =>
          Effect.map(
            all[name]!({ arg: arg as never, id, go: Deferred.await(go), step }),
            (result) => JSON.parse(JSON.stringify(result ?? null))
          ) as Effect.Effect<Schema.Json, never, WorkflowServices>,
        go: () => Deferred.succeed(go, undefined),
        steps: () => Effect.succeed(steps)
      })
    })
  )

/** The error that a workflow caught, as JSON, with the name of its class. */
export const caught = <A, E extends Error, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.match(effect, {
    onSuccess: (value) => ({ succeeded: value }),
    onFailure: (error) => ({ ...error, cause: undefined, message: error.message, class: error.constructor.name })
  })

export const tenantName = Effect.map(
  Tenant.get,
  (tenant) => tenant._tag === "Some" ? `${tenant.value.name} ${tenant.value.since.getUTCFullYear()}` : "nobody"
)
