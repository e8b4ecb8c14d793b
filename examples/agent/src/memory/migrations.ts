import { Effect } from "effect"
import { Migrator, SqlClient, type SqlError } from "effect/sql"
import { MemoryError } from "./Fact.ts"

const table = "agent_memory_migrations"

// Never edit a released migration: add the next one.
const migrations = {
  "1_memories": Effect.gen(function*() {
    const sql = yield* SqlClient.SqlClient
    yield* sql`CREATE EXTENSION IF NOT EXISTS vector`
    // The vector has no fixed length, so that the embedding model can change.
    yield* sql`
      CREATE TABLE agent_memories (
        id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        namespace text NOT NULL,
        kind text NOT NULL CHECK (kind IN ('episodic', 'semantic', 'procedural')),
        text text NOT NULL,
        fingerprint text NOT NULL,
        embedder text NOT NULL,
        embedding vector NOT NULL,
        told_at timestamptz NOT NULL DEFAULT now(),
        UNIQUE (namespace, fingerprint)
      )`
  })
}

/** Brings the tables up to date, and refuses tables that a later release has changed. */
export const migrate: Effect.Effect<
  void,
  MemoryError | Migrator.MigrationError | SqlError.SqlError,
  SqlClient.SqlClient
> = Effect.gen(function*() {
  const sql = yield* SqlClient.SqlClient
  if ((yield* sql`SELECT 1 FROM pg_available_extensions WHERE name = 'vector'`).length === 0) {
    return yield* new MemoryError({
      message: "This Postgres server lacks the pgvector extension. Install it, or use the embedded database."
    })
  }
  yield* Migrator.make({})({ table, loader: Migrator.fromRecord(migrations) })
  const known = Object.keys(migrations).length
  if ((yield* sql`SELECT 1 FROM ${sql(table)} WHERE migration_id > ${known}`).length > 0) {
    return yield* new MemoryError({
      message: `The memory tables are newer than version ${known}, which this program reads. Update the program.`
    })
  }
})
