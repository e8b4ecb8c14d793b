import type * as Response from "effect/ai/Response"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { type Event, Transport } from "../ZTokenStream.ts"

/** One attempt of one model call. */
export interface Attempt {
  readonly workflowId: string
  readonly call: string
  readonly attempt: number
}

/** Runs an attempt, and tells its workflow's listeners its tokens and its outcome. */
export const broadcast = <A, E>(
  { workflowId, ...attempt }: Attempt,
  run: (onPart: (part: Response.AnyPart) => Effect.Effect<void>) => Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  Effect.flatMap(Transport, (transport) => {
    let broken = false
    // A call that is being paid for never fails for its listeners, and waits for a broken transport once.
    const send = (event: Event): Effect.Effect<void> =>
      broken ? Effect.void : transport.publish(workflowId, event).pipe(
        Effect.timeout("2 seconds"),
        Effect.catch((error) => {
          broken = true
          return Effect.logWarning(`Listeners will miss the rest of this model call. ${error.message}`)
        })
      )
    const onPart = (part: Response.AnyPart) =>
      part.type === "text-delta" || part.type === "reasoning-delta"
        ? send({ _tag: part.type === "text-delta" ? "Text" : "Reasoning", ...attempt, text: part.delta })
        : Effect.void
    // A worker that was killed could not take its text back, so the next attempt does.
    return (attempt.attempt > 1 ? send({ _tag: "Discard", ...attempt }) : Effect.void).pipe(
      Effect.andThen(run(onPart)),
      Effect.onExit((exit) => send({ _tag: Exit.isSuccess(exit) ? "End" : "Discard", ...attempt }))
    )
  })
