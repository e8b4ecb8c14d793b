import * as Schema from "effect/Schema"

/** A payload could not be encoded or decoded. It reaches callers as the cause of the call's or the task's failure. */
export class PayloadCodecError extends Schema.TaggedError<PayloadCodecError>()("PayloadCodecError", {
  reason: Schema.Literals(["UnknownKey", "Corrupt", "NotStored", "UnknownMessageType"]),
  message: Schema.String
}) {}
