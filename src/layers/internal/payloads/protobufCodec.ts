import type { Payload, PayloadCodec } from "@temporalio/common"
import { ProtobufBinaryPayloadConverter, ProtobufJsonPayloadConverter } from "@temporalio/common/protobufs"
import * as Predicate from "effect/Predicate"
import { PayloadCodecError } from "../../PayloadCodecError.ts"
import { codecOf, metadataOf, payloadOf } from "./codecs.ts"

const marker = "@protobuf"

const json = (value: unknown): Buffer =>
  Buffer.from(JSON.stringify(value, (key, item) => key === marker ? undefined : item))

const bytesOf = ({ data }: Payload): Buffer =>
  data ? Buffer.from(data.buffer, data.byteOffset, data.length) : Buffer.of()

/**
 * Turns the JSON of a `protobufMessage` into a protobuf payload and back. Doing so outside the sandbox keeps a protobuf
 * library, and the choice of format, out of workflow bundles.
 */
export const protobuf = (root: object | undefined, format: "json" | "binary"): PayloadCodec => {
  const converters = { json: new ProtobufJsonPayloadConverter(root), binary: new ProtobufBinaryPayloadConverter(root) }
  const convert = (payload: Payload, from: keyof typeof converters, to: keyof typeof converters): Payload => {
    try {
      return converters[to].toPayload(converters[from].fromPayload({ ...payload, data: bytesOf(payload) })) ?? payload
    } catch (error) {
      const type = metadataOf(payload, "messageType")
      throw new PayloadCodecError({
        reason: "UnknownMessageType",
        message: `A ${type} cannot be converted to or from binary protobuf. Check layerProtobuf's root. ${error}`
      })
    }
  }
  return codecOf({
    encode: (payload) => {
      if (metadataOf(payload, "encoding") !== "json/plain" || !bytesOf(payload).includes(marker)) return payload
      const value: unknown = JSON.parse(bytesOf(payload).toString())
      const messageType = Predicate.isObject(value) ? value[marker] : undefined
      if (typeof messageType !== "string") return payload
      const message = payloadOf({ encoding: "json/protobuf", messageType }, json(value))
      return format === "json" ? message : convert(message, "json", "binary")
    },
    decode: (payload) => {
      const [encoding, messageType] = [metadataOf(payload, "encoding"), metadataOf(payload, "messageType")]
      // The SDK reads Temporal's own messages itself.
      if (!/^(json|binary)\/protobuf$/.test(encoding) || messageType.startsWith("temporal.api.")) return payload
      const message = encoding === "json/protobuf" ? payload : convert(payload, "binary", "json")
      const value: unknown = JSON.parse(bytesOf(message).toString())
      const marked = Predicate.isObject(value) && messageType !== "" ? { ...value, [marker]: messageType } : value
      return payloadOf({ encoding: "json/plain" }, Buffer.from(JSON.stringify(marked)))
    }
  })
}
