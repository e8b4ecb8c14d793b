// The script of `--demo`: a few patterns that exercise tools, hand-off, approval and memory. It understands nothing.
import { memoryHeading } from "../conversation/agents.ts"
import type { Fact } from "../memory/Fact.ts"
import { type ChatRequest, textOf } from "./protocol.ts"
import type { Completion } from "./server.ts"

/** Messages that the script knows. */
export const demoMessages: ReadonlyArray<string> = [
  "My dog is called Biscuit.",
  "What is the name of my pet?",
  "What time is it in Asia/Tokyo?",
  "Save a note called shopping: milk and eggs",
  "Read the note shopping",
  "List my notes"
]

const factsIn = (text: string): Array<Fact> =>
  text.split(/(?<=[.!?])\s+/).flatMap((sentence): Array<Fact> => {
    if (sentence.endsWith("?")) return []
    if (/^(always|never)\b/i.test(sentence)) return [{ kind: "procedural", text: sentence }]
    if (/^(yesterday|today|last \w+),? I\b/i.test(sentence)) {
      return [{ kind: "episodic", text: sentence.replace(/\bI\b/i, "the user") }]
    }
    if (/^my /i.test(sentence)) return [{ kind: "semantic", text: sentence.replace(/^my/i, "The user's") }]
    if (/^I(?: am|'m) /i.test(sentence)) {
      return [{ kind: "semantic", text: sentence.replace(/^I(?: am|'m)/i, "The user is") }]
    }
    return /^I /i.test(sentence) ? [{ kind: "semantic", text: `The user said: ${sentence}` }] : []
  })

const toolFor = (text: string): { name: string; params: unknown } | undefined => {
  const save = /^save a note (?:called )?([^:]+):\s*(.*)/is.exec(text)
  if (save) return { name: "writeNote", params: { title: save[1], text: save[2] } }
  const read = /^read (?:the |my )?note (.+)/i.exec(text)
  if (read) return { name: "readNote", params: { title: read[1] } }
  if (/^list .*notes/i.test(text)) return { name: "listNotes", params: {} }
  const time = /\btime is it(?: in ([^?]+))?/i.exec(text)
  return time ? { name: "currentTime", params: { timeZone: time[1] ?? null } } : undefined
}

/** Answers a request of the agent by pattern. */
export const demoScript = (request: ChatRequest): Completion => {
  const { messages } = request
  const text = textOf(messages.findLast(({ role }) => role === "user")).trim()
  if (request.response_format) return { text: JSON.stringify({ facts: factsIn(text) }) }

  const last = messages.at(-1)
  const lastCall = last?.role === "tool" ? messages.at(-2)?.tool_calls?.at(-1)?.function.name : undefined
  if (lastCall !== undefined && lastCall !== "handOff") return { text: `${lastCall} answered: ${textOf(last)}` }

  const call = toolFor(text)
  const has = (name: string) => request.tools?.some((tool) => tool.function.name === name)
  if (!has(call?.name ?? "currentTime")) return { calls: [{ name: "handOff", params: {} }] }
  if (call) return { calls: [call] }
  if (factsIn(text).length > 0) return { text: "Noted." }
  const recalled = textOf(messages[0]).split(`${memoryHeading}\n`)[1]
  return { text: recalled === undefined ? "My script has no answer to that." : `I remember:\n${recalled}` }
}
