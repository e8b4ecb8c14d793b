import { createRequire } from "node:module"

const require = createRequire(new URL("../../../examples/agent/package.json", import.meta.url))

/** PGlite behind a TCP socket: a Postgres server with pgvector that needs no system package. */
export const startPostgres = async () => {
  const extensions = { vector: require("@electric-sql/pglite-pgvector").vector }
  const db = await require("@electric-sql/pglite").PGlite.create({ extensions })
  const { PGLiteSocketServer } = require("@electric-sql/pglite-socket")
  const server = new PGLiteSocketServer({ db, host: "127.0.0.1", port: 0, maxConnections: 10 })
  await server.start()
  return {
    url: `postgres://postgres:hunter2@${server.getServerConn()}/postgres`,
    stop: async () => {
      await server.stop()
      await db.close()
    }
  }
}
