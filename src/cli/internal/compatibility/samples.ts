import * as Arbitrary from "effect/Arbitrary"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { PayloadSchema } from "../../../contract/Method.ts"

/** Why a Schema refuses a sample, on one line, or undefined if it reads it. */
export const refusalOf = (schema: PayloadSchema, text: string): string | undefined => {
  const exit = Schema.decodeUnknownExit(Schema.fromJsonString(Schema.toCodecJson(schema)))(text)
  return exit._tag === "Success" ? undefined : String(Cause.squash(exit.cause)).replace(/\s+/g, " ")
}

const longest = 2000

/** Seeded values of a Schema, small ones first, each as the text of its JSON. None if Effect cannot make any. */
export const samplesOf = (schema: PayloadSchema): Array<string> => {
  const encode = Schema.encodeUnknownExit(Schema.toCodecJson(schema))
  const values = [1, 3, 6].flatMap((size) => {
    const exit = Effect.runSyncExit(
      Effect.suspend(() => Arbitrary.sampleEffect(Arbitrary.schema(schema), { count: 4, size, seed: size }))
    )
    return exit._tag === "Success" ? exit.value : []
  })
  const texts = values.map((value) => encode(value))
    .flatMap((exit) => exit._tag === "Success" ? [JSON.stringify(exit.value) ?? "null"] : [])
  // One that the Schema cannot read back would be held against the Schema itself.
  return [...new Set(texts)].filter((text) => text.length <= longest && !refusalOf(schema, text))
}
