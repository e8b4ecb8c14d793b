import { Cause, Effect } from "effect"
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

/** What an administrator has to run before this role can make and use the tables. The server quotes the names. */
const missingRights = Effect.gen(function*() {
  const sql = yield* SqlClient.SqlClient
  const rows = yield* sql<{ readonly command: string }>`
    SELECT command FROM (
      SELECT 1 AS step, 'CREATE EXTENSION IF NOT EXISTS vector;' AS command
      WHERE NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'vector') AND current_setting('is_superuser') = 'off'
      UNION ALL
      SELECT 2, format(
        'GRANT USAGE ON SCHEMA %s TO %I; ALTER ROLE %I IN DATABASE %I SET search_path = %s, %s;',
        extnamespace::regnamespace, current_user, current_user, current_database(),
        current_setting('search_path'), extnamespace::regnamespace
      )
      FROM pg_extension WHERE extname = 'vector' AND to_regtype('vector') IS NULL
      UNION ALL
      SELECT 3, format('GRANT USAGE, CREATE ON SCHEMA %I TO %I;', coalesce(current_schema(), 'public'), current_user)
      WHERE to_regclass('agent_memories') IS NULL AND NOT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)
      UNION ALL
      SELECT 4, format('GRANT SELECT, INSERT, UPDATE, DELETE ON %s TO %I;', name, current_user)
      FROM unnest(ARRAY[to_regclass('agent_memories'), to_regclass(${table}::text)]) AS name
      WHERE NOT has_table_privilege(name, 'UPDATE')
    ) AS needs ORDER BY step, command`
  return rows.map(({ command }) => command)
})

/** Fails with the commands that would give this role what it lacks, if it lacks anything. */
const demandRights = Effect.gen(function*() {
  const sql = yield* SqlClient.SqlClient
  const commands = yield* missingRights
  if (commands.length === 0) return
  const [names] = yield* sql<{ readonly role: string; readonly database: string }>`
    SELECT current_user::text AS role, current_database()::text AS database`
  return yield* new MemoryError({
    message: `The Postgres role "${names?.role}" may not set up the memory. `
      + `Have an administrator run this in the database "${names?.database}":\n  ${commands.join("\n  ")}`
  })
})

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
  yield* Migrator.make({})({ table, loader: Migrator.fromRecord(migrations) }).pipe(
    // A migration that fails is a defect to the migrator. Only a try tells, as hosted servers grant rights their own way.
    Effect.tapCauseIf((cause) => !Cause.hasInterrupts(cause), () => demandRights)
  )
  const known = Object.keys(migrations).length
  if ((yield* sql`SELECT 1 FROM ${sql(table)} WHERE migration_id > ${known}`).length > 0) {
    return yield* new MemoryError({
      message: `The memory tables are newer than version ${known}, which this program reads. Update the program.`
    })
  }
})
