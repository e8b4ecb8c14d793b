// Short-term memory. Everything here is a pure function of its arguments, so a replay builds the same prompts.
import { Predicate } from "effect"
import { Prompt } from "effect/ai"

type Messages = ReadonlyArray<Prompt.Message>

const tokensPerMessage = 4

/** Estimates tokens without a tokenizer: one for four ASCII characters, and one for each other UTF-16 unit. */
export const tokensOfText = (text: string): number => {
  let quarters = 0
  for (let index = 0; index < text.length; index++) quarters += text.charCodeAt(index) < 128 ? 1 : 4
  return Math.ceil(quarters / 4)
}

const asText = (value: unknown): string => Predicate.isString(value) ? value : JSON.stringify(value ?? null)

const textOfPart = (part: Prompt.Part): string =>
  "text" in part
    ? part.text
    : part.type === "tool-call"
    ? part.name + asText(part.params)
    : part.type === "tool-result"
    ? asText(part.result)
    : ""

/** The estimated tokens of some messages. */
export const tokensOf = (messages: Messages): number =>
  messages.reduce(
    (sum, { content }) =>
      sum + tokensPerMessage + tokensOfText(Predicate.isString(content) ? content : content.map(textOfPart).join("")),
    0
  )

const splitBefore = (messages: Messages, starts: (message: Prompt.Message) => boolean): Array<Messages> => {
  const groups: Array<Array<Prompt.Message>> = []
  for (const message of messages) {
    if (groups.length === 0 || starts(message)) groups.push([])
    groups.at(-1)!.push(message)
  }
  return groups
}

const latestThatFit = (groups: ReadonlyArray<Messages>, budget: number): Messages => {
  let first = groups.length
  for (let left = budget; first > 0 && (left -= tokensOf(groups[first - 1]!)) >= 0;) first--
  return groups.slice(first).flat()
}

const clip = (text: string, length: number): string =>
  text.length <= length
    ? text
    : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, "")} [cut to fit the token budget]`

const clipMessage = (message: Prompt.Message, length: number): Prompt.Message => {
  const isLong = (value: unknown) => asText(value).length > length
  switch (message.role) {
    case "assistant":
      return Prompt.assistantMessage({
        ...message,
        content: message.content.map((part) =>
          part.type === "text" || part.type === "reasoning"
            ? { ...part, text: clip(part.text, length) }
            : part.type === "tool-call" && isLong(part.params)
            ? { ...part, params: { cut: clip(asText(part.params), length) } }
            : part
        )
      })
    case "tool":
      return Prompt.toolMessage({
        ...message,
        content: message.content.map((part) =>
          part.type === "tool-result" && isLong(part.result)
            ? { ...part, result: clip(asText(part.result), length) }
            : part
        )
      })
    default:
      return message
  }
}

// Cuts the longest parts first, since a model that sees no result at all would only call the tool again.
const shorten = (step: Messages, budget: number): Messages => {
  for (let length = budget * 4; length >= 16; length = Math.floor(length * 0.8)) {
    const shorter = step.map((message) => clipMessage(message, length))
    if (tokensOf(shorter) <= budget) return shorter
  }
  return []
}

/**
 * The latest whole turns that fit the budget. If the last turn alone is too long, it keeps its user message and its
 * latest steps. A step is an assistant message with the results of its tool calls, and is never split.
 */
export const trim = (messages: Messages, budget: number): Messages => {
  const turns = splitBefore(messages, ({ role }) => role === "user")
  const whole = latestThatFit(turns, budget)
  const [question, ...steps] = splitBefore(turns.at(-1) ?? [], ({ role }) => role !== "tool")
  if (whole.length > 0 || question === undefined || tokensOf(question) > budget) return whole
  const left = budget - tokensOf(question)
  const kept = latestThatFit(steps, left)
  return [...question, ...(kept.length > 0 ? kept : shorten(steps.at(-1) ?? [], left))]
}

/** The system prompt, then as much of the conversation as the rest of the budget holds. */
export const promptWithin = (system: string, messages: Messages, budget: number): Prompt.Prompt => {
  const head = Prompt.systemMessage({ content: system })
  return Prompt.fromMessages([head, ...trim(messages, budget - tokensOf([head]))])
}
