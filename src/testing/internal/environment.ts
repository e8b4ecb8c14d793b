import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { ServiceStubs } from "../../client/internal/serviceStubs.ts"
import { implementationsIn } from "../../contract/internal/implementation.ts"
import type { WorkerStep } from "../../layers/internal/worker/index.ts"

/** What stands in for production's server. */
export interface Backend {
  readonly stubs: ServiceStubs
  sleep(millis: number): Effect.Effect<void>
  readonly currentTimeMillis: Effect.Effect<number>
  readonly diagnostics: Effect.Effect<string>
}

/** Runs an Effect on the real clock, though the test runner may have provided a TestClock. */
export const live = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, Clock.Clock, Clock.Clock.defaultValue())

/** Activities that are provided to a worker's Layer take the place of its own for the same interface. */
export const swapActivities: WorkerStep = (plan) =>
  Effect.map(Effect.context<never>(), (context) => {
    const provided = implementationsIn(context)
    const identity = ({ activities, name }: (typeof provided)[number]): string =>
      [name, ...activities.map(({ method }) => method.name)].join()
    plan.implementations = plan.implementations.map((own) =>
      provided.find((other) => identity(other) === identity(own)) ?? own
    )
  })
