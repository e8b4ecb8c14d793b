import { Effect, Result, Stream } from "effect"
import { LanguageModel, Prompt } from "effect/ai"
import type { Reply, Settings } from "../contracts.ts"
import type { Memory } from "../memory/Fact.ts"
import { agents, systemPrompt } from "./agents.ts"
import type { AgentName, Hook } from "./Step.ts"
import { runTool, type Tools } from "./tools.ts"
import { promptWithin, tokensOfText, trim } from "./window.ts"

/** All that one turn depends on. */
export interface Turn<R> {
  readonly agent: AgentName
  readonly window: Prompt.Prompt
  readonly message: string
  readonly memories: ReadonlyArray<Memory>
  readonly settings: Settings
  readonly tools: Readonly<Record<AgentName, Tools>>
  readonly hook: Hook<R>
}

const memoryShare = 0.25
const instructionTokens = Math.max(...Object.values(agents).map(({ instructions }) => tokensOfText(instructions)))
// What the system message and the user message cost besides their text.
const framing = 10

/** Why a message cannot be sent to the model, if it cannot. */
export const refusalOf = (message: string, { tokenBudget }: Settings): string | undefined => {
  if (message.trim() === "") return "The message is empty."
  const limit = Math.floor(tokenBudget * (1 - memoryShare)) - instructionTokens - framing
  const tokens = tokensOfText(message)
  return tokens <= limit
    ? undefined
    : `This message is about ${tokens} tokens. With a budget of ${tokenBudget}, a message may have ${limit}, ` +
      "so it was not sent. Shorten it, or start a conversation with a larger --token-budget."
}

const callModel = Effect.fnUntraced(
  function*<R>(turn: Turn<R>, agent: AgentName, messages: ReadonlyArray<Prompt.Message>) {
    const { hook, memories, settings: { tokenBudget }, tools } = turn
    yield* hook({ _tag: "ModelStart", agent })
    const parts = yield* LanguageModel.streamText({
      prompt: promptWithin(systemPrompt(agent, memories, tokenBudget * memoryShare), messages, tokenBudget),
      toolkit: tools[agent],
      // The turn runs the tools itself, so that each has its hooks.
      disableToolCallResolution: true,
      toolCallValidation: "deferred"
    }).pipe(Stream.runCollect, Effect.tapError(() => hook({ _tag: "ModelEnd", agent, failed: true })))

    const finish = parts.find((part) => part.type === "finish")
    const tokens = (finish?.usage.inputTokens.total ?? 0) + (finish?.usage.outputTokens.total ?? 0)
    yield* hook({ _tag: "ModelEnd", agent, failed: false, ...(tokens > 0 && { tokens }) })
    return {
      messages: Prompt.fromResponseParts(parts).content,
      text: parts.map((part) => part.type === "text-delta" ? part.delta : "").join(""),
      calls: parts.filter((part) => part.type === "tool-call")
    }
  }
)

/** Answers one message: calls the model, runs the tools that it asks for, and follows hand-offs. */
export const runTurn: <R>(
  turn: Turn<R>
) => Effect.Effect<{ readonly reply: Reply; readonly window: Prompt.Prompt }, never, R | LanguageModel.LanguageModel> =
  Effect.fnUntraced(function*(turn) {
    const { hook, settings, tools } = turn
    const messages = [...turn.window.content, ...Prompt.make(turn.message).content]
    let agent = turn.agent
    const finish = (outcome: Reply["outcome"], text: string, kept = messages) =>
      Effect.as(hook({ _tag: "AgentEnd", agent }), {
        reply: { agent, outcome, text },
        window: Prompt.fromMessages(trim(kept, settings.tokenBudget))
      })

    yield* hook({ _tag: "AgentStart", agent })
    for (let round = 0;; round++) {
      const called = yield* Effect.result(callModel(turn, agent, messages))
      if (Result.isFailure(called)) {
        // Tool calls that did happen stay in the window. A message that led to nothing can be sent again.
        const kept = round === 0 ? [...turn.window.content] : messages
        const { reason } = called.failure
        const why = reason._tag === "AuthenticationError"
          ? `${reason.message}. Check the worker's OPENAI_API_KEY.`
          : reason.message
        return yield* finish("failed", `The model could not answer. ${why}`, kept)
      }
      const { calls, messages: said, text } = called.success
      if (calls.length > 0 && round === settings.maxToolRounds) {
        return yield* finish("too-many-rounds", `Stopped after ${round} rounds of tool calls, with no answer yet.`)
      }
      messages.push(...said)
      if (calls.length === 0) return yield* finish("answered", text)

      const results: Array<Prompt.ToolResultPart> = []
      for (const call of calls) {
        yield* hook({ _tag: "ToolStart", agent, tool: call.name })
        const result = yield* runTool(tools[agent], call)
        yield* hook({ _tag: "ToolEnd", agent, tool: call.name, failed: result.isFailure })
        results.push(result)
      }
      messages.push(Prompt.toolMessage({ content: results }))

      if (results.some(({ isFailure, name }) => name === "handOff" && !isFailure)) {
        const to = agents[agent].colleague
        yield* hook({ _tag: "AgentEnd", agent })
        yield* hook({ _tag: "HandOff", from: agent, to })
        yield* hook({ _tag: "AgentStart", agent: to })
        agent = to
      }
    }
  })
