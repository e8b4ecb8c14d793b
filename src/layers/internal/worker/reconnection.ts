import type { NativeConnection } from "@temporalio/worker"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import { setTimeout } from "node:timers/promises"

/** The connections that are being asked. Workers share one, and one line is enough. */
const watched = new Set<NativeConnection>()

/** Gives what to call when polls cannot reach the server. The SDK does not say when they can again, so this asks. */
export const reconnectionLog = Effect.fnUntraced(function*(
  connection: NativeConnection,
  address: string
): Effect.fn.Return<() => void, never, Scope.Scope> {
  const fork = yield* FiberSet.makeRuntime()
  const answers = Effect.promise((signal) =>
    connection.withDeadline(
      Date.now() + 2000,
      () => connection.withAbortSignal(signal, () => connection.workflowService.getSystemInfo({}))
    ).then(() => true, () => false)
  )
  const pause = Effect.promise((signal) => setTimeout(1000, undefined, { signal }).catch(() => {}))
  const watch = Effect.gen(function*() {
    while (!(yield* answers)) yield* pause
    yield* Effect.logInfo(`Reconnected to Temporal at ${address}`)
  })
  return () => {
    if (watched.has(connection)) return
    watched.add(connection)
    fork(watch).addObserver(() => watched.delete(connection))
  }
})
