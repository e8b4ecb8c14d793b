import { Deferred, Effect, Layer, Queue } from "effect"
import { Prompt } from "effect/ai"
import { type WorkflowRuntime, ZWorkflow } from "ztemporal"
import { ZLanguageModel } from "ztemporal/ai"
import {
  type Approval,
  Audience,
  Conversation,
  ForgetMemories,
  ListMemories,
  NotAcceptingError,
  type Progress,
  type Reply
} from "./contracts.ts"
import { longTerm, memoryStub } from "./conversation/longTerm.ts"
import type { Hook } from "./conversation/Step.ts"
import { makeTools } from "./conversation/tools.ts"
import { refusalOf, runTurn } from "./conversation/turn.ts"

interface Message {
  readonly text: string
  readonly reply?: Deferred.Deferred<Reply>
}

const beginning: Progress = {
  agent: "assistant",
  turns: 0,
  window: Prompt.empty,
  lastReply: null,
  unsaved: [],
  ending: false
}

// Unread messages go to the next run in one payload, so a longer backlog is worked down first.
const maxCarriedCharacters = 200_000

const audience = ZWorkflow.newLocalActivityStub(Audience, {
  startToCloseTimeout: "5 seconds",
  retry: { maximumAttempts: 1 }
})

/** One long-lived workflow for each conversation. It answers its messages one at a time, in order. */
export const ConversationImpl: ZWorkflow.Implementation = ZWorkflow.implement(
  Conversation,
  Effect.fnUntraced(function*({ carried, settings, user }) {
    const { workflowId } = yield* ZWorkflow.info
    const hook: Hook<WorkflowRuntime> = (step) => Effect.ignore(audience.show({ workflowId, step }))
    const memory = longTerm(user, settings, hook)
    const model = yield* Layer.build(
      ZLanguageModel.layer({ heartbeatTimeout: "10 seconds", retry: { maximumAttempts: 6 } })
    )

    let progress = carried?.progress ?? beginning
    let approval: Approval | null = null
    let approved = false
    let unanswered = 0
    let backlog = 0
    const inbox = yield* Queue.unbounded<Message>()

    const receive = (message: Message) =>
      Effect.suspend(() => {
        const refusal = refusalOf(message.text, settings)
        if (refusal !== undefined) return answer(message, { agent: progress.agent, outcome: "refused", text: refusal })
        unanswered++
        backlog += message.text.length
        return Effect.asVoid(Queue.offer(inbox, message))
      })
    const answer = (message: Message, reply: Reply) =>
      Effect.sync(() => {
        progress = { ...progress, agent: reply.agent, lastReply: reply }
        if (message.reply) Deferred.doneUnsafe(message.reply, Effect.succeed(reply))
      })
    yield* Effect.forEach(carried?.unread ?? [], (text) => receive({ text }))

    const tools = yield* makeTools(
      user,
      Effect.fnUntraced(function*({ text, title }) {
        approved = false
        approval = { id: yield* ZWorkflow.randomUUID, title, text }
        yield* hook({ _tag: "ApprovalAsked" })
        yield* ZWorkflow.awaitUntil(() => approval === null || progress.ending, settings.idleTimeout)
        approval = null
        return approved
      })
    )

    const takeTurn = Effect.fnUntraced(function*(message: Message) {
      backlog -= message.text.length
      const memories = yield* memory.recall(message.text)
      const { reply, window } = yield* runTurn({ ...progress, message: message.text, memories, settings, tools, hook })
      progress = { ...progress, window, turns: progress.turns + 1 }
      yield* answer(message, reply)

      const facts = reply.outcome === "failed" ? [] : yield* memory.extract(message.text, memories)
      const unsaved = yield* memory.store([...progress.unsaved, ...facts])
      progress = { ...progress, unsaved }
      unanswered--
    }, Effect.provide(model))

    const rollOver = ZWorkflow.rollOver({
      inbox,
      maxHistoryLength: settings.rollOverAt,
      next: (unread) =>
        ZWorkflow.newContinueAsNewStub(Conversation).run({
          user,
          settings,
          carried: { version: 1, progress, unread: unread.map(({ text }) => text) }
        })
    })

    return Conversation.of({
      run: Effect.fnUntraced(function*() {
        let reason: "ended" | "idle" = "ended"
        while (unanswered > 0 || !progress.ending) {
          if (unanswered > 0) {
            yield* takeTurn(yield* backlog > maxCarriedCharacters ? Queue.take(inbox) : rollOver.take)
            continue
          }
          const wait = ZWorkflow.awaitUntil(() => unanswered > 0 || progress.ending, settings.idleTimeout)
          if (!(yield* Effect.raceFirst(rollOver.whenDue, wait))) {
            reason = "idle"
            progress = { ...progress, ending: true }
          }
        }
        yield* ZWorkflow.awaitAllHandlersFinished
        return { reason, turns: progress.turns }
      }),
      ask: {
        validate: Effect.fnUntraced(function*() {
          if (progress.ending) return yield* new NotAcceptingError({ reason: "Ending" })
          // A run cannot roll over while an update waits, so updates that keep overlapping must pause at some point.
          const { continueAsNewSuggested, historyLength } = yield* ZWorkflow.info
          if (continueAsNewSuggested || historyLength >= 2 * settings.rollOverAt) {
            return yield* new NotAcceptingError({ reason: "RollingOver" })
          }
        }),
        handle: Effect.fnUntraced(function*(text) {
          const reply = yield* Deferred.make<Reply>()
          yield* receive({ text, reply })
          return yield* Deferred.await(reply)
        })
      },
      tell: (text) => receive({ text }),
      decide: (decision) =>
        Effect.sync(() => {
          if (decision.id !== approval?.id) return
          approved = decision.approved
          approval = null
        }),
      end: () => Effect.sync(() => progress = { ...progress, ending: true }),
      state: () => Effect.sync(() => ({ ...progress, busy: unanswered > 0, approval }))
    })
  })
)

/** Lists a user's memories. */
export const ListMemoriesImpl: ZWorkflow.Implementation = ZWorkflow.implement(ListMemories, {
  run: memoryStub.listMemories
})

/** Deletes memories of a user. */
export const ForgetMemoriesImpl: ZWorkflow.Implementation = ZWorkflow.implement(ForgetMemories, {
  run: memoryStub.forgetMemories
})
