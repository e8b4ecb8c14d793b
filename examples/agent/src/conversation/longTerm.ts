// How a conversation uses long-term memory. When memory fails, the hook hears of it and the conversation goes on.
import { Effect } from "effect"
import type { LanguageModel } from "effect/ai"
import { type WorkflowRuntime, ZWorkflow } from "ztemporal"
import { Memories, type Settings } from "../contracts.ts"
import type { Fact, Memory } from "../memory/Fact.ts"
import { extractFacts } from "./extraction.ts"
import type { Hook } from "./Step.ts"

const options = { startToCloseTimeout: "30 seconds", retry: { maximumAttempts: 3 } } as const

/** The memory activities. */
export const memoryStub = ZWorkflow.newActivityStub(Memories, options)

// Every reply waits for its recall, so that one skips the task queue.
const localStub = ZWorkflow.newLocalActivityStub(Memories, options)

// An embedding model refuses a text that is too long, and one such fact would hold up all that wait with it.
const embeddable = (text: string): string => text.slice(0, 2000).replace(/[\ud800-\udbff]$/, "")

/** The memories of one user. */
export interface LongTerm {
  readonly recall: (message: string) => Effect.Effect<ReadonlyArray<Memory>, never, WorkflowRuntime>
  readonly extract: (
    message: string,
    known: ReadonlyArray<Fact>
  ) => Effect.Effect<ReadonlyArray<Fact>, never, WorkflowRuntime | LanguageModel.LanguageModel>
  /** Returns the facts that it could not store. */
  readonly store: (facts: ReadonlyArray<Fact>) => Effect.Effect<ReadonlyArray<Fact>, never, WorkflowRuntime>
}

/** Binds memory to a conversation. */
export const longTerm = (user: string, settings: Settings, hook: Hook<WorkflowRuntime>): LongTerm => {
  const reported = <A>(fallback: A) => ({ message }: { readonly message: string }) =>
    Effect.as(hook({ _tag: "MemoryFailed", message }), fallback)
  return {
    recall: (text) =>
      localStub.recall({
        user,
        text: embeddable(text),
        limit: settings.recallLimit,
        minSimilarity: settings.minSimilarity
      }).pipe(
        Effect.tap(({ length: count }) => count === 0 ? Effect.void : hook({ _tag: "Recalled", count })),
        Effect.catch(reported([]))
      ),
    extract: (message, known) =>
      extractFacts(message, known).pipe(
        Effect.map((facts) => facts.map(({ kind, text }) => ({ kind, text: embeddable(text) }))),
        Effect.catch(reported([]))
      ),
    store: (facts) =>
      facts.length === 0 ? Effect.succeed([]) : memoryStub.remember({ user, facts }).pipe(
        Effect.tap((added) => added.length === 0 ? Effect.void : hook({ _tag: "Remembered", facts: added })),
        Effect.matchEffect({ onSuccess: () => Effect.succeed([]), onFailure: reported(facts) })
      )
  }
}
