import { Effect, Option, Schema, Stream } from "effect"
import { Prompt, Tool, Toolkit } from "effect/ai"
import type { WorkflowRuntime } from "ztemporal"
import { ZToolkit } from "ztemporal/ai"
import { Calendar, Notes } from "../contracts.ts"
import { agents } from "./agents.ts"
import type { AgentName } from "./Step.ts"

/** An agent's tools. The turn picks one by the name that the model gave, so their own types play no part. */
export type Tools = ZToolkit.ByName

/** A tool call as the model made it. */
export interface ToolCall {
  readonly id: string
  readonly name: string
  readonly params: unknown
}

const handOffFrom = (agent: AgentName) => {
  const { colleague } = agents[agent]
  const toolkit = Toolkit.make(Tool.make("handOff", {
    description: `Hands the conversation to the ${colleague}, who ${agents[colleague].speciality}`,
    success: Schema.String,
    failureMode: "return"
  }))
  return { toolkit, layer: toolkit.toLayer({ handOff: () => Effect.succeed(`You are now the ${colleague}.`) }) }
}

/** Each agent's tools, for one user. `approve` is asked before a note is written. */
export const makeTools: (
  user: string,
  approve: (note: { readonly title: string; readonly text: string }) => Effect.Effect<boolean, never, WorkflowRuntime>
) => Effect.Effect<Record<AgentName, Tools>, never, WorkflowRuntime> = Effect.fnUntraced(function*(user, approve) {
  const options = { startToCloseTimeout: "30 seconds", retry: { maximumAttempts: 3 } } as const
  const calendar = ZToolkit.make(Calendar, options)
  const notes = ZToolkit.make(Notes, options, { fixed: { user }, approve: { writeNote: approve } })
  const [toScribe, toAssistant] = [handOffFrom("assistant"), handOffFrom("scribe")]
  const assistant = Effect.provide(Toolkit.merge(calendar, toScribe.toolkit), [calendar.layer, toScribe.layer])
  const scribe = Effect.provide(Toolkit.merge(notes, toAssistant.toolkit), [notes.layer, toAssistant.layer])
  return { assistant: ZToolkit.byName(yield* assistant), scribe: ZToolkit.byName(yield* scribe) }
})

/** Runs a call. Whatever goes wrong, an unknown tool included, becomes a result that the model can read. */
export const runTool = (tools: Tools, { id, name, params }: ToolCall): Effect.Effect<Prompt.ToolResultPart> =>
  // The parameters were parsed from the model's JSON.
  Stream.runLast(Stream.unwrap(tools.handle(name, params as Schema.Json, id))).pipe(
    Effect.map(Option.getOrThrow),
    Effect.map(({ encodedResult, isFailure }) => ({ result: encodedResult, isFailure })),
    Effect.catch((error) => Effect.succeed({ result: error.message, isFailure: true })),
    Effect.map((outcome) => Prompt.toolResultPart({ id, name, providerExecuted: false, ...outcome }))
  )
