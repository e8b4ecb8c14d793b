import { defaultPayloadConverter, type PayloadConverter, type SerializationContext } from "@temporalio/common"
import { shorten, Unreadable } from "./codec.ts"

/** What the codec Layers write. The fault is then the worker's, and one that has the codec can still do the work. */
const needsCodec = /^Unknown encoding: binary\/(encrypted|zlib)$/

/**
 * A converter that gives `Unreadable` for a payload it cannot read, in the contexts that `isInput` picks. The SDK's own
 * throws before any handler runs, and the task would be tried again for ever.
 */
export const tolerantConverter = (
  isInput: (context: SerializationContext) => boolean,
  converter: PayloadConverter = defaultPayloadConverter
): PayloadConverter => {
  const fromPayload: PayloadConverter["fromPayload"] = (payload, context, hint) => {
    try {
      return converter.fromPayload(payload, context, hint)
    } catch (error) {
      const problem = error instanceof Error ? error.message : String(error)
      if (needsCodec.test(problem)) {
        throw new Error(`${problem}. Give this worker the ZPayloadCodec Layers that the sender has`, { cause: error })
      }
      if (context === undefined || !isInput(context)) throw error
      const why = payload.metadata?.encoding ? problem : "It names no encoding"
      // The type asked for is a hope in any case: whoever takes the value decodes it, and finds this.
      return new Unreadable(shorten(`The payload cannot be read. ${why}`)) as never
    }
  }
  return Object.assign(Object.create(converter), { fromPayload })
}
