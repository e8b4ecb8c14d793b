import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Filter from "effect/Filter"
import * as Layer from "effect/Layer"
import * as Redis from "effect/persistence/Redis"
import * as Queue from "effect/Queue"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { TokenStreamError } from "./TokenStreamError.ts"

const attempt = { call: Schema.String, attempt: Schema.Int }

/**
 * What a listener hears. `call` names one model call through all its attempts. `Discard` takes back all that the call
 * has sent so far, `End` says that its text is complete, and `Custom` is whatever your own activities publish.
 */
export const Event = Schema.TaggedUnion({
  Text: { ...attempt, text: Schema.String },
  Reasoning: { ...attempt, text: Schema.String },
  Discard: attempt,
  End: attempt,
  Custom: { data: Schema.Json }
})
export type Event = typeof Event.Type

/** Carries events from workers to listeners, by workflow id. Implement it to use another broker. */
export interface Transport {
  readonly publish: (workflowId: string, event: Event) => Effect.Effect<void, TokenStreamError>
  readonly subscribe: (workflowId: string) => Effect.Effect<Stream.Stream<Event, TokenStreamError>, never, Scope.Scope>
}

const inProcess = (): Transport => {
  const listeners = new Map<string, Set<Queue.Queue<Event>>>()
  return {
    publish: (workflowId, event) =>
      Effect.sync(() => listeners.get(workflowId)?.forEach((queue) => Queue.offerUnsafe(queue, event))),
    subscribe: (workflowId) =>
      Effect.acquireRelease(
        Effect.tap(
          Queue.unbounded<Event>(),
          (queue) => Effect.sync(() => listeners.set(workflowId, (listeners.get(workflowId) ?? new Set()).add(queue)))
        ),
        (queue) =>
          Effect.suspend(() => {
            const queues = listeners.get(workflowId)
            queues?.delete(queue)
            if (queues?.size === 0) listeners.delete(workflowId)
            return Queue.shutdown(queue)
          })
      ).pipe(Effect.map(Stream.fromQueue))
  }
}

/** The service. Unless a Layer replaces it, events reach the listeners in the worker's own process. */
export const Transport: Context.Reference<Transport> = Context.Reference("ztemporal/ai/ZTokenStream/Transport", {
  defaultValue: inProcess
})

/** Carries events over Redis channels named `prefix` plus the workflow id. Give it to workers and to listeners. */
export const layerRedis = (
  options?: { readonly prefix?: string | undefined }
): Layer.Layer<never, never, Redis.Redis> =>
  Layer.effect(
    Transport,
    Effect.map(Redis.Redis, (redis): Transport => {
      const prefix = options?.prefix ?? "ztemporal:tokens:"
      const decode = Filter.fromPredicateOption(Schema.decodeUnknownOption(Schema.fromJsonString(Event)))
      const failed = ({ cause }: Redis.RedisError) =>
        new TokenStreamError({ message: `Redis could not carry the token stream: ${String(cause)}`, cause })
      return {
        publish: (workflowId, event) =>
          redis.send("PUBLISH", prefix + workflowId, JSON.stringify(event)).pipe(
            Effect.mapError(failed),
            Effect.asVoid
          ),
        subscribe: (workflowId) =>
          Effect.map(redis.subscribe(prefix + workflowId), (queue) =>
            Stream.fromQueue(queue).pipe(
              // Skips what it cannot read, so that a later release may add kinds of event.
              Stream.filterMap(({ message }) => decode(message)),
              Stream.mapError(failed)
            ))
      }
    })
  )

/** Sends your own data to a workflow's listeners, in order with its tokens. Call it from an activity. */
export const publish = (workflowId: string, data: Schema.Json): Effect.Effect<void, TokenStreamError> =>
  Effect.flatMap(Transport, (transport) => transport.publish(workflowId, { _tag: "Custom", data }))

const rememberedCalls = 1000

// An attempt that timed out may go on sending after the next has begun.
const isCurrent = (latest: Map<string, number>, event: Event): boolean => {
  if (event._tag === "Custom") return true
  if (event.attempt < (latest.get(event.call) ?? 0)) return false
  latest.set(event.call, event.attempt)
  if (latest.size > rememberedCalls) latest.delete(latest.keys().next().value!)
  return true
}

/** Listens to a workflow from now until the Scope closes. Subscribe before you start the work: nothing is stored. */
export const subscribe = (
  workflowId: string
): Effect.Effect<Stream.Stream<Event, TokenStreamError>, never, Scope.Scope> =>
  Effect.flatMap(Transport, (transport) =>
    Effect.map(transport.subscribe(workflowId), (events) => {
      const latest = new Map<string, number>()
      return Stream.filter(events, (event) => isCurrent(latest, event))
    }))
