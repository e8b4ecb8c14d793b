import type * as Effect from "effect/Effect"
import type { Call } from "../contract/Call.ts"
import { dataOf } from "../contract/internal/stub.ts"
import type { Method } from "../contract/Method.ts"
import type { NexusMethods } from "../contract/NexusInterface.ts"
import { type ResultError, type StartError, startOperation, type ZOperationHandle } from "./internal/nexusCalls.ts"

export type { ZOperationHandle } from "./internal/nexusCalls.ts"

/** A call of a Nexus operation from a client. As an Effect, it starts the operation and waits for its result. */
export interface StandaloneNexusCall<A, E> extends Call<"standalone operation", A, E | StartError | ResultError> {}

/** The operations of a Nexus service, as a client calls them with no workflow. */
export type ZStandaloneNexusStub<M extends NexusMethods> = {
  readonly [K in keyof M]: (...args: Method.Args<M[K]>) => StandaloneNexusCall<Method.Success<M[K]>, Method.Error<M[K]>>
}

/** The verbs for a client's calls of Nexus operations. */
export const ZStandaloneNexusStub = {
  /** Hands the operation to the server, and does not wait for the service. */
  start: <A, E>(call: StandaloneNexusCall<A, E>): Effect.Effect<ZOperationHandle<A, E>, StartError> =>
    startOperation(dataOf(call, "standalone operation")),

  /** Starts the operation, and waits for its result. */
  execute: <A, E>(call: StandaloneNexusCall<A, E>): Effect.Effect<A, E | StartError | ResultError> => call
} as const
