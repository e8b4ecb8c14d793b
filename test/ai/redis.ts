import { Effect } from "effect"
import { supervise } from "../../src/layers/internal/embeddedServer/childProcess.ts"
import { freePort, untilListening } from "../../src/layers/internal/embeddedServer/start.ts"

/** A real Redis that stores nothing and ends with the Scope. Gives its URL. */
export const startRedis = Effect.gen(function*() {
  const port = yield* freePort()
  const ended = yield* supervise("redis-server", ["--port", `${port}`, "--bind", "127.0.0.1", "--save", ""])
  yield* Effect.raceFirst(
    untilListening(port),
    Effect.flatMap(ended, (how) => Effect.die(`redis-server must be on PATH: ${JSON.stringify(how)}`))
  )
  return `redis://127.0.0.1:${port}`
})
