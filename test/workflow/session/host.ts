import { Effect, Option, Scope } from "effect"
import { ZActivitySession, ZWorker, ZWorkerFactory } from "ztemporal"
import { Refused, Steps } from "./contracts.ts"

export const stepsOn = (name: string, report: (event: string) => void) => {
  let count = 0
  const say = (event: string) => Effect.sync(() => report(event))
  const resource = ZActivitySession.resource(Effect.acquireRelease(
    Effect.map(Effect.sleep(20), () => `${name}/${++count}`),
    (value) => say(`released ${value}`)
  ))
  const scoped = Effect.flatMap(
    ZActivitySession.scope,
    (scope) => Effect.as(Effect.andThen(Scope.addFinalizer(scope, say("closed")), say("opened")), name)
  )
  return Steps.toLayer({
    where: () => name === "scoped" ? scoped : resource,
    sessionId: () => Effect.map(ZActivitySession.id, Option.getOrNull),
    refuse: () => Effect.fail(new Refused()),
    work: Effect.fnUntraced(function*() {
      const value = yield* resource
      if (!name.startsWith("stuck")) return value
      yield* Effect.addFinalizer(() => Effect.andThen(Effect.sleep(50), say(`stopped ${value}`)))
      yield* say(`working ${value}`)
      return yield* Effect.never
    })
  })
}

export const host = (
  taskQueue: string,
  name: string,
  report: (event: string) => void,
  maxConcurrentSessions?: number
) =>
  ZWorkerFactory.newWorker(taskQueue, { identity: name, shutdownGraceTime: 0 }).pipe(
    ZWorker.addActivityImplementationLayer(stepsOn(name, report)),
    ZWorker.enableSessions({ maxConcurrentSessions }),
    ZWorker.toLayer
  )
