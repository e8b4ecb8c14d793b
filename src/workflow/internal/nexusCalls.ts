import { ApplicationFailure, NexusOperationFailure, type TemporalFailure } from "@temporalio/common"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { toSdk } from "../../contract/internal/chain.ts"
import { type Consent, decodeResult, orThrow } from "../../contract/internal/codec.ts"
import { classify, decodeError, messageChain } from "../../contract/internal/failures.ts"
import type { CallData } from "../../contract/internal/stub.ts"
import { NexusError } from "../../contract/NexusError.ts"
import type { WorkflowRuntime } from "../../contract/Requirements.ts"
import { nexusFields, type ZNexusOptions } from "../../contract/ZNexusOptions.ts"
import { consentOf, send } from "./calls.ts"
import { type OperationOptions, withRuntime } from "./runtime.ts"

/** An operation that its service has accepted. */
export interface ZNexusHandle<A, E> {
  /** The service's name for the running operation. Undefined if it answered at once. */
  readonly token: string | undefined
  /** Waits for the result. Interrupting the wait cancels the operation. */
  readonly result: Effect.Effect<A, E | NexusError>
  /** Asks the operation to cancel, and does not wait for it. */
  readonly cancel: Effect.Effect<void>
}

/** What a Nexus stub knows. */
export interface NexusTarget {
  readonly service: string
  readonly options: ZNexusOptions
}

const sdkOptions = toSdk<ZNexusOptions, Omit<OperationOptions, "service">>(nexusFields)

/** The type of a refusal by the service's worker, as against the failure of an operation that it ran. */
const refusalOf = (error: unknown): unknown =>
  error instanceof Error && error.name === "HandlerError" && Predicate.hasProperty(error, "type")
    ? error.type
    : undefined

/** A failure without the wrappers that Nexus has put around it. */
const unwrapped = (error: unknown): unknown => {
  const isWrapper = error instanceof NexusOperationFailure || refusalOf(error) !== undefined ||
    (error instanceof ApplicationFailure && error.type === "OperationError")
  return isWrapper && error instanceof Error && error.cause ? unwrapped(error.cause) : error
}

const toError =
  ({ method, name, target: { service } }: CallData<NexusTarget>, consent: Consent) =>
  (failure: TemporalFailure): unknown =>
    Option.getOrElse(decodeError(method, unwrapped(failure), consent), () => {
      const cause = failure instanceof NexusOperationFailure ? failure.cause : failure
      const refusal = refusalOf(cause)
      return new NexusError({
        service,
        operation: name,
        ...refusal === "NOT_FOUND"
          ? { reason: "NotFound" }
          : refusal === "BAD_REQUEST"
          ? { reason: "InvalidInput" }
          : classify(unwrapped(failure)),
        message: `The operation "${name}" of "${service}" did not succeed: ${messageChain(cause)}`,
        cause: failure
      })
    })

/** Starts a Nexus operation. */
export const startOperation = <A, E>(
  call: CallData<NexusTarget>
): Effect.Effect<ZNexusHandle<A, E>, E | NexusError, WorkflowRuntime> => withRuntime((runtime) => {
  const consent = consentOf(runtime)
  // The method's Schemas decode the result and the errors, and they are where `A` and `E` come from.
  const onFailure = toError(call, consent) as (failure: TemporalFailure) => E | NexusError
  const onSuccess = (json: unknown): A => orThrow(decodeResult(call.method, json, consent)) as A
  const started = Effect.suspend(() =>
    send(
      call,
      { ...sdkOptions(call.target.options), service: call.target.service },
      (runtime, request) =>
        runtime.startOperation?.(request) ??
          Effect.die(new Error(`The Nexus operation "${call.name}" needs a Temporal server, and this run has none`))
    )
  )
  return Effect.mapBoth(started, {
    onFailure,
    onSuccess: ({ cancel, result, token }) => ({
      token,
      cancel,
      result: Effect.mapBoth(result, { onFailure, onSuccess })
    })
  })
})
