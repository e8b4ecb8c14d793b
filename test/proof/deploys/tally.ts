import { Effect, Option, Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  catchAllMethod,
  contextKey,
  type PayloadSchema,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod,
  ZWorkflow
} from "ztemporal"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { amount: Schema.Int }) {}

const notes = <E extends { readonly _tag: "Refused"; readonly amount: unknown }>(
  error: PayloadSchema<E>,
  amount: PayloadSchema = Schema.Int
) =>
  activityInterface("Notes", {
    note: activityMethod({ input: Schema.String, error }),
    fetch: activityMethod({ success: Schema.Struct({ amount }) })
  })

export const Notes = notes(Refused)

/** What a deploy may change in the contract. */
interface Changes {
  readonly amount?: PayloadSchema
  readonly bonus?: PayloadSchema
  readonly fields?: Record<string, PayloadSchema>
  readonly signalName?: string
}

/** A workflow that waits with no timer, and that issues no command for what it counts: only its payloads can show a break. */
export const tally = ({ amount = Schema.Int, bonus = amount, fields = {}, signalName = "add" }: Changes = {}) => {
  const Amount = Schema.Struct({ amount })
  const Bonus = contextKey("bonus", bonus)
  const Tally = workflowInterface("Tally", {
    run: workflowMethod({ input: Schema.Struct({ name: Schema.String, ...fields }), success: Schema.Number }),
    add: signalMethod({ input: Amount, name: signalName }),
    addNow: updateMethod({ input: Amount }),
    send: updateMethod({ input: Schema.Int, success: Schema.String }),
    total: queryMethod({ success: Schema.Number }),
    claim: signalMethod(),
    try: signalMethod(),
    /** Counts an activity's result, or its error, and catches every cause. */
    attempt: signalMethod({ input: Schema.Literals(["result", "error"]) }),
    patch: signalMethod(),
    move: signalMethod({ input: Schema.String }),
    /** Continues as new, into a run that has a defect while amounts are BigInts. */
    roll: signalMethod(),
    finish: signalMethod(),
    other: catchAllMethod("update")
  })
  const stub = ZWorkflow.newActivityStub(notes(Schema.TaggedStruct("Refused", { amount }), amount), {
    startToCloseTimeout: "1 minute"
  })
  return ZWorkflow.implement(Tally, ({ name }) =>
    Effect.sync(() => {
      if (name === "rolled" && amount === Schema.BigInt) throw new Error("Not on this version")
      let [total, finished] = [0, false]
      const add = (input: typeof Amount.Type) =>
        Effect.map(Bonus.get, (more) => total += Number(input.amount) + Number(Option.getOrElse(more, () => 0)))
      return Tally.of({
        run: () => Effect.map(ZWorkflow.awaitUntil(() => finished), () => total),
        add,
        addNow: add,
        send: (length) =>
          stub.note("x".repeat(length)).pipe(
            Effect.match({ onSuccess: () => "sent", onFailure: (error) => String(error) })
          ),
        claim: () => add({ amount: 0 }),
        try: () => stub.note("").pipe(Effect.catchTag("Refused", add), Effect.ignore),
        attempt: (what) =>
          Effect.exit(
            what === "result" ? Effect.flatMap(stub.fetch(), add) : Effect.catchTag(stub.note(""), "Refused", add)
          ),
        patch: () => Effect.andThen(ZWorkflow.patched("mine"), Effect.sleep("1 hour")),
        move: (taskQueue) => ZWorkflow.newContinueAsNewStub(Tally, { taskQueue }).run({ name: "moved" }),
        roll: () => ZWorkflow.newContinueAsNewStub(Tally).run({ name: "rolled" }),
        total: () => Effect.sync(() => total),
        finish: () => Effect.sync(() => finished = true),
        other: () => Effect.sync(() => void total++)
      })
    }))
}
