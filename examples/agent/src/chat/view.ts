import { Schema } from "effect"
import type { ZTokenStream } from "ztemporal/ai"
import type { Reply } from "../contracts.ts"
import { Step } from "../conversation/Step.ts"
import type { Screen } from "./Screen.ts"

/** Shows a conversation as it happens. */
export interface View {
  readonly onEvent: (event: ZTokenStream.Event) => void
  /** Prints the reply, unless its tokens have been shown. */
  readonly onReply: (reply: Reply) => void
  /** Whether an agent has been heard to start, and not yet to end. */
  readonly inTurn: () => boolean
}

const describe: (step: Step) => string = Step.match({
  AgentStart: ({ agent }) => `${agent} starts`,
  AgentEnd: ({ agent }) => `${agent} ends`,
  ModelStart: () => "model starts",
  ModelEnd: ({ failed, tokens }) => failed ? "model failed" : `model ends${tokens ? ` (${tokens} tokens)` : ""}`,
  PromptShortened: () => "too long for the model's context: dropping old turns",
  ToolStart: ({ tool }) => `tool ${tool} starts`,
  ToolEnd: ({ failed, tool }) => `tool ${tool} ${failed ? "failed" : "ends"}`,
  HandOff: ({ from, to }) => `${from} hands off to ${to}`,
  ApprovalAsked: () => "waiting for approval",
  Recalled: ({ count }) => `recalled ${count} ${count === 1 ? "memory" : "memories"}`,
  Remembered: ({ facts }) => `remembered: ${facts.map(({ text }) => text).join(" ")}`,
  MemoryFailed: ({ message }) => `memory failed: ${message}`
})

/** A view on the screen. `quiet` leaves out the steps, but not a failure of memory. */
export const makeView = (screen: Screen, quiet: boolean): View => {
  let agent = "agent"
  let inTurn = false
  let shown = ""
  let attempt = 1

  const onStep = (step: Step) => {
    if (step._tag === "AgentStart" || step._tag === "AgentEnd") inTurn = step._tag === "AgentStart"
    if (step._tag === "ModelStart") [agent, shown, attempt] = [step.agent, "", 1]
    if (quiet && step._tag === "ModelStart") screen.endLine()
    if (!quiet || step._tag === "MemoryFailed") screen.aside(describe(step))
  }

  return {
    inTurn: () => inTurn,
    onEvent: (event) => {
      if (event._tag === "Custom" && Schema.is(Step)(event.data)) onStep(event.data)
      if (event._tag === "Text") {
        screen.write(shown === "" ? `${agent}> ${event.text}` : event.text)
        shown += event.text
      }
      if (event._tag === "Discard") {
        if (shown !== "") screen.aside("that answer broke off: disregard it")
        if (event.attempt > attempt) screen.aside(`trying the model again (attempt ${event.attempt})`)
        shown = ""
        attempt = event.attempt
      }
    },
    onReply: ({ agent, outcome, text }) => {
      if (outcome !== "answered") screen.line(`! ${text}`)
      else if (text !== shown || text === "") screen.line(`${agent}> ${text}`)
      shown = ""
    }
  }
}
