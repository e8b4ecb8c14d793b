import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import type { PayloadSchema } from "./Method.ts"

// Protobuf leaves a field off the wire when it has its type's zero value, which for an enum is the first name.
const withZeroValue = (field: PayloadSchema): PayloadSchema => {
  const { ast } = Schema.toEncoded(field)
  if (SchemaAST.isOptional(ast)) return field
  const first = ast._tag === "Union" ? ast.types[0] : ast
  const zero = [...first?._tag === "Literal" ? [first.literal] : [], "", 0, false, 0n, [], new Uint8Array(), {}]
    .find((candidate) => Schema.decodeUnknownExit(field)(candidate)._tag === "Success")
  return zero === undefined ? field : Schema.withDecodingDefaultKey<PayloadSchema>(Effect.succeed(zero))(field)
}

/**
 * A struct that travels as the protobuf message `typeName` under `ZPayloadCodec.layerProtobuf`. Its fields follow
 * protobuf's JSON mapping: camelCase names, `BigInt` for 64-bit integers, names for enums.
 */
export const protobufMessage = <const Fields extends { readonly [name: string]: PayloadSchema }>(
  typeName: string,
  fields: Fields
): Schema.Codec<Schema.Struct<Fields>["Type"], unknown> => {
  const plain: { readonly [name: string]: PayloadSchema } = fields
  const message = Schema.Struct({
    ...Record.map(plain, withZeroValue),
    "@protobuf": Schema.optionalKey(Schema.Literal(typeName))
  }).pipe(Schema.decodeTo(Schema.toType(Schema.Struct(plain)), {
    decode: SchemaGetter.transform(({ "@protobuf": _, ...value }) => value),
    encode: SchemaGetter.transform((value) => ({ ...value, "@protobuf": typeName }))
  }))
  // The struct has the fields of `Fields`, whose types were dropped to build it.
  return message as Schema.Top as Schema.Codec<Schema.Struct<Fields>["Type"], unknown>
}
