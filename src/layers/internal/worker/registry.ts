import type { Worker } from "@temporalio/worker"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { ServiceStubs } from "../../../client/internal/serviceStubs.ts"

/** A worker that has been asked for. `worker` is set once it polls. */
export interface Registration {
  readonly taskQueue: string
  worker: Worker | undefined
}

const byConnection = new WeakMap<ServiceStubs["connection"], Set<Registration>>()

/** The workers on a connection, from the start of their Layers to the end. */
export const workersOn = ({ connection }: ServiceStubs): Set<Registration> => {
  let workers = byConnection.get(connection)
  if (workers === undefined) byConnection.set(connection, workers = new Set())
  return workers
}

/** Lists a worker until the Scope closes. */
export const register = (stubs: ServiceStubs, taskQueue: string): Effect.Effect<Registration, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const registration: Registration = { taskQueue, worker: undefined }
      workersOn(stubs).add(registration)
      return registration
    }),
    (registration) => Effect.sync(() => workersOn(stubs).delete(registration))
  )
