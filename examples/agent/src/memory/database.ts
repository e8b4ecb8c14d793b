import { Effect, Layer, type Redacted } from "effect"
import type { SqlClient } from "effect/sql"
import type { MemoryError } from "./Fact.ts"
import { toMemoryError } from "./MemoryStore.ts"

type Database = Layer.Layer<SqlClient.SqlClient, MemoryError>

const explained = <E extends Error>(load: () => Promise<Layer.Layer<SqlClient.SqlClient, E>>): Database =>
  Layer.unwrap(Effect.promise(load)).pipe(
    Layer.catch((error): Database => Layer.effectContext(Effect.fail(toMemoryError(error))))
  )

/** Postgres inside this process (PGlite), kept in `folder`, or in memory without one. One process may open a folder. */
export const layerEmbedded = (folder?: string): Database =>
  explained(async () => {
    const { PgliteClient } = await import("@effect/sql-pglite")
    const { vector } = await import("@electric-sql/pglite-pgvector")
    return PgliteClient.layer({ ...(folder !== undefined && { dataDir: folder }), extensions: { vector } })
  })

/** A Postgres server that has pgvector. */
export const layerServer = (url: Redacted.Redacted): Database =>
  explained(async () => (await import("@effect/sql-pg")).PgClient.layer({ url }))
