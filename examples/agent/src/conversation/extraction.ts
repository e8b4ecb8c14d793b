import { Effect, Schema } from "effect"
import { type AiError, LanguageModel } from "effect/ai"
import { Fact } from "../memory/Fact.ts"

const instructions = `Extract what is worth remembering about the user from their message. \
Write each fact as one short sentence about "the user" that stands on its own. Its kind is episodic (something that \
happened), semantic (something that is true) or procedural (how the user wants things done). Leave out questions, \
small talk, passwords, keys and what is already known. Most messages hold no such fact.`

const Facts = Schema.Struct({ facts: Schema.Array(Fact) })

/** Asks the model for the facts in a user's message. Only the user is a source: never a tool's result or the model. */
export const extractFacts = (
  message: string,
  known: ReadonlyArray<Fact>
): Effect.Effect<ReadonlyArray<Fact>, AiError.AiError, LanguageModel.LanguageModel> =>
  LanguageModel.generateObject({
    objectName: "facts",
    schema: Facts,
    prompt: [
      { role: "system", content: [instructions, ...known.map(({ text }) => `Already known: ${text}`)].join("\n") },
      { role: "user", content: message }
    ]
  }).pipe(Effect.map(({ value }) => value.facts))
