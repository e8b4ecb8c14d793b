// A model's context may be smaller than the budget, and only its refusal tells.
import type { AiError } from "effect/ai"

// In the words of llama.cpp, OpenAI, vLLM, Ollama, LM Studio, Anthropic, Gemini and others.
const tooLong =
  /context.?(size|length|window)|(prompt|input) is too long|too many (input )?tokens|input token count|request too large|max_new_tokens/i

/** Whether the model refused a prompt for its length. */
export const isOverflow = ({ reason }: AiError.AiError): boolean => tooLong.test(reason.message)

/** A tool's result needs this many tokens to say anything. A model that sees none would only call the tool again. */
const leastResult = 48

/**
 * How many tokens to send beside the instructions and the question, after `sent` were too many. Nothing if there is no
 * less to try.
 */
export const lessRoom = (sent: number, hasResults: boolean): number | undefined => {
  const half = Math.floor(sent / 2)
  const room = half >= leastResult ? half : hasResults ? leastResult : 0
  return room < sent ? room : undefined
}
