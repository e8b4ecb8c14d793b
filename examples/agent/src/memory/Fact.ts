import { Schema } from "effect"

/** What happened (episodic), what is true (semantic), or how the user wants things done (procedural). */
export const Kind = Schema.Literals(["episodic", "semantic", "procedural"])
export type Kind = typeof Kind.Type

/** One sentence worth keeping. */
export const Fact = Schema.Struct({ kind: Kind, text: Schema.String })
export type Fact = typeof Fact.Type

/** A stored fact, and the day (UTC, as YYYY-MM-DD) on which it was last told. */
export const Memory = Schema.Struct({ ...Fact.fields, id: Schema.Int, day: Schema.String })
export type Memory = typeof Memory.Type

/** Asks for the `limit` memories of a user whose cosine similarity to `text` is highest, and `minSimilarity` or more. */
export const Recall = Schema.Struct({
  user: Schema.String,
  text: Schema.String,
  limit: Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)),
  minSimilarity: Schema.Finite,
  kind: Schema.optionalKey(Kind)
})
export type Recall = typeof Recall.Type

/** The database or the embedding model failed. */
export class MemoryError extends Schema.TaggedError<MemoryError>()("MemoryError", { message: Schema.String }) {}
