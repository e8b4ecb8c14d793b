import { type Effect, Schema } from "effect"
import { Fact } from "../memory/Fact.ts"

/** The agents that can hold a conversation. */
export const AgentName = Schema.Literals(["assistant", "scribe"])
export type AgentName = typeof AgentName.Type

const agent = { agent: AgentName }

/** Something that happens during a turn. */
export const Step = Schema.TaggedUnion({
  AgentStart: agent,
  AgentEnd: agent,
  ModelStart: agent,
  ModelEnd: { ...agent, failed: Schema.Boolean, tokens: Schema.optionalKey(Schema.Int) },
  PromptShortened: {},
  ToolStart: { ...agent, tool: Schema.String },
  ToolEnd: { ...agent, tool: Schema.String, failed: Schema.Boolean },
  HandOff: { from: AgentName, to: AgentName },
  ApprovalAsked: {},
  Recalled: { count: Schema.Int },
  Remembered: { facts: Schema.Array(Fact) },
  MemoryFailed: { message: Schema.String }
})
export type Step = typeof Step.Type

/** Runs at each step, in the workflow, and the turn waits for it. `Step.match` gives each kind its own function. */
export type Hook<R = never> = (step: Step) => Effect.Effect<void, never, R>
