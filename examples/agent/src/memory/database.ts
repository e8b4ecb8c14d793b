import { Effect, Layer, type Redacted } from "effect"
import type { SqlClient } from "effect/sql"
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { MemoryError } from "./Fact.ts"
import { toMemoryError } from "./MemoryStore.ts"

type Database = Layer.Layer<SqlClient.SqlClient, MemoryError>

const explained = <E extends Error>(load: () => Promise<Layer.Layer<SqlClient.SqlClient, E>>): Database =>
  Effect.tryPromise({ try: load, catch: (cause) => new Error("The memory database did not open", { cause }) }).pipe(
    Layer.unwrap,
    Layer.catch((error): Database => Layer.effectContext(Effect.fail(toMemoryError(error))))
  )

const isAnotherProcess = (pid: number): boolean => {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0)
  } catch {
    return false
  }
}

// PGlite has no lock of its own, and two processes on one folder would corrupt it.
const lock = (file: string) =>
  Effect.acquireRelease(
    Effect.try({
      try: () => {
        mkdirSync(dirname(file), { recursive: true })
        if (existsSync(file) && !isAnotherProcess(Number(readFileSync(file, "utf8")))) rmSync(file)
        writeFileSync(file, String(process.pid), { flag: "wx" })
      },
      catch: (cause) =>
        new MemoryError({
          message: existsSync(file)
            ? `The process named in ${file} has the memory database open. Stop it, or share a server with AGENT_DATABASE_URL.`
            : `The memory database did not open: ${String(cause)}`
        })
    }),
    () => Effect.sync(() => rmSync(file, { force: true }))
  )

const open = async (dataDir: string) => {
  const { PGlite } = await import("@electric-sql/pglite")
  const { PgliteClient } = await import("@effect/sql-pglite")
  const { vector } = await import("@electric-sql/pglite-pgvector")
  if (!existsSync(dataDir)) {
    // Made under another name, so that a first start that is cut short leaves no half database.
    rmSync(`${dataDir}.new`, { force: true, recursive: true })
    await (await PGlite.create(`${dataDir}.new`)).close()
    renameSync(`${dataDir}.new`, dataDir)
  }
  return PgliteClient.layer({ dataDir, extensions: { vector } })
}

/** Postgres inside this process (PGlite), kept in `folder`. */
export const layerEmbedded = (folder: string): Database =>
  Layer.unwrap(Effect.as(lock(`${folder}.pid`), explained(() => open(resolve(folder)))))

/** A Postgres server that has pgvector. */
export const layerServer = (url: Redacted.Redacted): Database =>
  explained(async () => (await import("@effect/sql-pg")).PgClient.layer({ url }))
