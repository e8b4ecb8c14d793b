import * as Data from "effect/Data"

/** A payload could not be encoded or decoded. It reaches callers as the cause of the call's or the task's failure. */
export class PayloadCodecError extends Data.TaggedError("PayloadCodecError")<{
  readonly reason: "UnknownKey" | "Corrupt" | "NotStored" | "UnknownMessageType"
  readonly message: string
}> {}
