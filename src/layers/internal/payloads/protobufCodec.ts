import type { Payload, PayloadCodec } from "@temporalio/common"
import { ProtobufBinaryPayloadConverter, ProtobufJsonPayloadConverter } from "@temporalio/common/protobufs"
import proto from "@temporalio/proto"
import * as Predicate from "effect/Predicate"
import { PayloadCodecError } from "../../PayloadCodecError.ts"
import { codecOf, metadataOf, payloadOf } from "./codecs.ts"

const marker = "@protobuf"

const json = (value: unknown): Buffer =>
  Buffer.from(JSON.stringify(value, (key, item) => key === marker ? undefined : item))

const bytesOf = ({ data }: Payload): Buffer =>
  data ? Buffer.from(data.buffer, data.byteOffset, data.length) : Buffer.of()

const convertersFor = (root: object | undefined) => ({
  json: new ProtobufJsonPayloadConverter(root),
  binary: new ProtobufBinaryPayloadConverter(root)
})

/** The SDK reads these itself: what stands for a payload in outside storage, and its own Nexus requests. */
const isTheSdks = (payload: Payload): boolean =>
  metadataOf(payload, "messageType") === "temporal.api.sdk.v1.ExternalStorageReference" ||
  metadataOf(payload, "__temporal_system_payload") !== ""

/** The text is not parsed and written again, which would round an int64 that the sender left unquoted. */
const marked = (text: string, messageType: string): string => {
  const value: unknown = JSON.parse(text)
  if (!Predicate.isObject(value) || messageType === "") return text
  const entry = `${Object.keys(value).length > 0 ? "," : ""}"${marker}":${JSON.stringify(messageType)}`
  return `${text.trimEnd().slice(0, -1)}${entry}}`
}

/**
 * Turns the JSON of a `protobufMessage` into a protobuf payload and back. Doing so outside the sandbox keeps a protobuf
 * library, and the choice of format, out of workflow bundles.
 */
export const protobuf = (root: object | undefined, format: "json" | "binary"): PayloadCodec => {
  const [given, temporals] = [convertersFor(root), convertersFor(proto)]
  const convert = (payload: Payload, from: typeof format, to: typeof format): Payload => {
    const type = metadataOf(payload, "messageType")
    const converters = type.startsWith("temporal.api.") ? temporals : given
    try {
      return converters[to].toPayload(converters[from].fromPayload({ ...payload, data: bytesOf(payload) })) ?? payload
    } catch (error) {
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
      if (!/^(json|binary)\/protobuf$/.test(encoding) || isTheSdks(payload)) return payload
      const message = encoding === "json/protobuf" ? payload : convert(payload, "binary", "json")
      return payloadOf({ encoding: "json/plain" }, Buffer.from(marked(bytesOf(message).toString(), messageType)))
    }
  })
}
