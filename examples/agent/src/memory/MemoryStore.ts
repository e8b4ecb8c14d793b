import { Array, Context, Effect, Layer, Predicate } from "effect"
import { EmbeddingModel } from "effect/ai"
import { SqlClient } from "effect/sql"
import { createHash } from "node:crypto"
import { type Fact, type Kind, type Memory, MemoryError, type Recall } from "./Fact.ts"
import { migrate } from "./migrations.ts"

// Wording, not similarity: "the flight is on 3 May" and "on 4 May" are as similar as two wordings of one fact.
const fingerprint = (text: string): string =>
  createHash("sha256")
    .update(text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").replace(/[.!。 ]+$/, ""))
    .digest("hex")

const causes = (error: unknown): Array<string> =>
  Predicate.isError(error) ? [error.message, ...causes(error.cause)] : []

/** Says what went wrong with the database or the embedding model, down to the first cause. */
export const toMemoryError = (error: Error): MemoryError =>
  error instanceof MemoryError ? error : new MemoryError({ message: Array.dedupe(causes(error)).join(": ") })

const make = Effect.fnUntraced(function*(embedder: string) {
  const sql = yield* SqlClient.SqlClient
  const model = yield* EmbeddingModel.EmbeddingModel
  yield* migrate

  const columns = sql`id, kind, text, to_char(told_at AT TIME ZONE 'UTC', 'YYYY-MM-DD') AS day`
  const owned = (user: string, kind?: Kind) => sql`namespace = ${user} AND ${kind ? sql`kind = ${kind}` : sql`true`}`
  const vector = ({ vector }: EmbeddingModel.EmbedResponse) => sql`${JSON.stringify(vector)}::text::vector`

  // Vectors of two models cannot be compared, so facts that another model embedded are embedded again.
  const refresh = Effect.fnUntraced(function*(user: string) {
    const stale = yield* sql<Memory>`
      SELECT ${columns} FROM agent_memories WHERE ${owned(user)} AND embedder <> ${embedder}`
    for (const batch of Array.chunksOf(stale, 32)) {
      const { embeddings } = yield* model.embedMany(batch.map(({ text }) => text))
      for (const [{ id }, embedding] of Array.zip(batch, embeddings)) {
        yield* sql`UPDATE agent_memories SET embedder = ${embedder}, embedding = ${vector(embedding)} WHERE id = ${id}`
      }
    }
  })

  return MemoryStore.of({
    remember: Effect.fnUntraced(function*(user, told) {
      // Postgres cannot store U+0000.
      const facts = told.map(({ kind, text }) => ({ kind, text: text.replaceAll("\0", "").trim() }))
        .filter(({ text }) => text !== "")
      const { embeddings } = yield* model.embedMany(facts.map(({ text }) => text))
      const added: Array<Fact> = []
      for (const [fact, embedding] of Array.zip(facts, embeddings)) {
        // `xmax` is zero in a row that was inserted, not updated.
        const [row] = yield* sql<{ readonly inserted: boolean }>`
          INSERT INTO agent_memories (namespace, kind, text, fingerprint, embedder, embedding)
          VALUES (${user}, ${fact.kind}, ${fact.text}, ${fingerprint(fact.text)}, ${embedder}, ${vector(embedding)})
          ON CONFLICT (namespace, fingerprint) DO UPDATE SET told_at = now()
          RETURNING xmax = 0 AS inserted`
        if (row?.inserted) added.push(fact)
      }
      return added
    }, Effect.mapError(toMemoryError)),

    recall: Effect.fnUntraced(function*({ kind, limit, minSimilarity, text, user }) {
      if (limit === 0 || (yield* sql`SELECT 1 FROM agent_memories WHERE ${owned(user, kind)} LIMIT 1`).length === 0) {
        return []
      }
      yield* refresh(user)
      const query = vector(yield* model.embed(text))
      return yield* sql<Memory>`
        WITH scored AS MATERIALIZED (
          SELECT ${columns}, 1 - (embedding <=> ${query}) AS similarity
          FROM agent_memories WHERE ${owned(user, kind)} AND embedder = ${embedder}
        )
        SELECT id, kind, text, day FROM scored
        WHERE similarity >= ${minSimilarity}::float8 ORDER BY similarity DESC, id DESC LIMIT ${limit}`
    }, Effect.mapError(toMemoryError)),

    list: (user, kind) =>
      sql<Memory>`SELECT ${columns} FROM agent_memories WHERE ${owned(user, kind)} ORDER BY id`.pipe(
        Effect.mapError(toMemoryError)
      ),

    forget: (user, id) =>
      sql`DELETE FROM agent_memories WHERE ${owned(user)} AND ${id === "all" ? sql`true` : sql`id = ${id}::numeric`}
          RETURNING id`.pipe(Effect.mapBoth({ onSuccess: (rows) => rows.length, onFailure: toMemoryError }))
  })
}, Effect.mapError(toMemoryError))

/** Long-term memory: each user's facts, in Postgres with pgvector. */
export class MemoryStore extends Context.Service<MemoryStore, {
  /** Stores the facts that the user's memory lacks, and returns those. */
  readonly remember: (user: string, facts: ReadonlyArray<Fact>) => Effect.Effect<ReadonlyArray<Fact>, MemoryError>
  /** The most similar first. */
  readonly recall: (recall: Recall) => Effect.Effect<ReadonlyArray<Memory>, MemoryError>
  /** The oldest first. */
  readonly list: (user: string, kind?: Kind) => Effect.Effect<ReadonlyArray<Memory>, MemoryError>
  /** Returns how many memories it deleted. */
  readonly forget: (user: string, id: number | "all") => Effect.Effect<number, MemoryError>
}>()("agent/MemoryStore") {
  /** `embedder` names the embedding model, and is stored with each vector. */
  static readonly layer = (
    embedder: string
  ): Layer.Layer<MemoryStore, MemoryError, SqlClient.SqlClient | EmbeddingModel.EmbeddingModel> =>
    Layer.effect(MemoryStore, make(embedder))
}
