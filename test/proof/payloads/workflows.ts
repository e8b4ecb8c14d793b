import { Effect, Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  catchAllMethod,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZWorkflow
} from "ztemporal"

export interface Part {
  readonly label: string
  readonly inner?: Part
}

export const Part: Schema.Codec<Part> = Schema.Struct({
  label: Schema.String,
  inner: Schema.optionalKey(Schema.suspend(() => Part))
})

export const Labels = activityInterface("Labels", { label: activityMethod({ input: Part, success: Schema.Number }) })

export const Target = workflowInterface("Target", {
  run: workflowMethod({ input: Part, success: Schema.Array(Schema.Number) }),
  put: signalMethod({ input: Part }),
  measure: queryMethod({ input: Part, success: Schema.Number }),
  add: updateMethod({ input: Part, success: Schema.Number }),
  finish: signalMethod(),
  otherSignal: catchAllMethod("signal"),
  echo: catchAllMethod("update")
})

export const TargetImpl = ZWorkflow.implement(Target, (first) =>
  Effect.sync(() => {
    const lengths = [first.label.length]
    let finished = false
    return Target.of({
      run: () => Effect.as(ZWorkflow.awaitUntil(() => finished), lengths),
      put: (part) => Effect.sync(() => lengths.push(part.label.length)),
      measure: (part) => Effect.succeed(part.label.length),
      add: (part) => Effect.sync(() => lengths.push(part.label.length)),
      finish: () => Effect.sync(() => finished = true),
      otherSignal: () => Effect.sync(() => lengths.push(-1)),
      echo: (_name, ...args) => Effect.succeed(args)
    })
  }))

export const Caller = workflowInterface("Caller", { run: workflowMethod() })

export const CallerImpl = ZWorkflow.implement(Caller, {
  run: () => Effect.asVoid(ZWorkflow.newUntypedActivityStub({ startToCloseTimeout: "1 minute" }).execute("garbage"))
})
