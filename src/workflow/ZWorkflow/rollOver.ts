import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import { dataOf } from "../../contract/internal/stub.ts"
import type { WorkflowRuntime } from "../../contract/Requirements.ts"
import type { WorkflowServices } from "../../contract/WorkflowInterface.ts"
import type { ZContinueAsNewOptions } from "../../contract/ZWorkflowOptions.ts"
import { withInstance } from "../internal/instance.ts"
import { continueAsNew } from "../internal/nextRun.ts"
import type { Runtime } from "../internal/runtime.ts"
import type { ContinueAsNewCall } from "../ZWorkflowContinueAsNewStub.ts"
import { awaitUntil } from "./waiting.ts"

/** When a workflow rolls over to a new run, and what it carries there. */
export interface RollOverOptions<Message> {
  /** Roll over at this many history events, if the server has not suggested it by then. */
  readonly maxHistoryLength?: number | undefined
  /** Roll over at this many bytes of history, if the server has not suggested it by then. */
  readonly maxHistorySize?: number | undefined
  /** Roll over whenever this is true as well. */
  readonly when?: (() => boolean) | undefined
  /** The queue that handlers put messages in. What is left in it goes to `next`. */
  readonly inbox?: Queue.Dequeue<Message> | undefined
  /**
   * The call of the next run. It is asked for last of all, once handlers and finalizers have finished. If it waits, and
   * a signal comes meanwhile, it is asked again.
   */
  readonly next: (
    unread: Array<Message>
  ) => ContinueAsNewCall | Effect.Effect<ContinueAsNewCall, never, WorkflowServices>
}

/** The places where a workflow lets itself roll over. Use the one that suits its main loop. */
export interface RollOver<Message> {
  /** For a loop: waits for handlers and rolls over if it is time, and else does nothing. */
  readonly ifDue: Effect.Effect<void, never, WorkflowRuntime>
  /** For a workflow whose handlers do all the work: waits until it is time, and rolls over. */
  readonly whenDue: Effect.Effect<never, never, WorkflowRuntime>
  /** For a loop over the inbox: gives the next message, unless it is time to roll over and no handler is running. */
  readonly take: Effect.Effect<Message, never, WorkflowRuntime>
}

const isCall = (next: ReturnType<RollOverOptions<never>["next"]>): next is ContinueAsNewCall => "callKind" in next

/** Keeps a long-lived workflow's history short, by continuing as new with no message lost. */
export const rollOver = <Message = never>(options: RollOverOptions<Message>): RollOver<Message> => {
  const { inbox, maxHistoryLength = Infinity, maxHistorySize = Infinity } = options
  const isDue = (runtime: Runtime): boolean => {
    const { continueAsNewSuggested, historyLength, historySize } = runtime.info()
    return continueAsNewSuggested || historyLength >= maxHistoryLength || historySize >= maxHistorySize ||
      options.when?.() === true
  }
  const call = Effect.fnUntraced(function*(drained: Array<Message>) {
    for (const message of inbox === undefined ? [] : yield* Queue.clear(inbox)) drained.push(message)
    const next = options.next([...drained])
    return dataOf<ZContinueAsNewOptions, "continue-as-new">(isCall(next) ? next : yield* next, "continue-as-new")
  })
  const roll = Effect.suspend(() => {
    const drained: Array<Message> = []
    const next = continueAsNew(call(drained), true)
    if (inbox === undefined || inbox.capacity === Infinity) return next
    // A signal that comes while finalizers run would wait for ever for room in a full inbox.
    const drain = Effect.forever(Effect.map(Queue.take(inbox), (message) => drained.push(message)), {
      disableYield: true
    })
    return Effect.andThen(Effect.forkDetach(drain), next)
  })
  let taken = false
  const whenDue = withInstance((instance, runtime) =>
    Effect.andThen(awaitUntil(() => instance.handlersFinished && isDue(runtime)), roll)
  )
  const take: RollOver<Message>["take"] = withInstance((instance, runtime) => {
    if (inbox === undefined) throw new TypeError("rollOver's `take` needs the option `inbox`")
    // A handler may be waiting for the loop to take its message, so the loop goes on for as long as one runs.
    const mayRoll = (): boolean => instance.handlersFinished && isDue(runtime)
    const hasMessage = (): boolean => Queue.sizeUnsafe(inbox) > 0
    // Each run takes at least one, or a flood of signals that fills every new history would leave them all unread.
    if (mayRoll() && (taken || !hasMessage())) return roll
    if (!hasMessage()) return Effect.andThen(awaitUntil(() => hasMessage() || mayRoll()), take)
    taken = true
    return Queue.take(inbox)
  })
  const ifDue = withInstance((instance, runtime) =>
    isDue(runtime) ? Effect.andThen(awaitUntil(() => instance.handlersFinished), roll) : Effect.void
  )
  return { ifDue, whenDue, take }
}
