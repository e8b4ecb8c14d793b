import * as Tool from "effect/ai/Tool"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as Struct from "effect/Struct"
import type { Method, PayloadSchema } from "../../contract/Method.ts"

type Values = Readonly<Record<string, unknown>>

/** What the model is asked for, and how its answer becomes the activity's arguments. */
export interface Parameters {
  readonly schema: PayloadSchema
  readonly toArgs: (params: Values) => Effect.Effect<ReadonlyArray<unknown>, string>
}

type WithFields = Schema.Codec<Values, unknown> & { readonly fields: Readonly<Record<string, Schema.Codec<unknown>>> }

const hasFields = (schema: PayloadSchema | undefined): schema is WithFields => Predicate.hasProperty(schema, "fields")

/** The names of the fields of an activity's input, if that is a Struct or a Class. */
export const fieldsOf = ({ args }: Method): ReadonlyArray<string> =>
  args?.length === 1 && hasFields(args[0]) ? Object.keys(args[0].fields) : []

const isStruct = (schema: PayloadSchema): boolean => {
  const ast = SchemaAST.toEncoded(Schema.toCodecJson(schema).ast)
  return ast._tag === "Objects" && ast.indexSignatures.length === 0 && ast.propertySignatures.length > 0
}

const without = (input: WithFields, fixed: Values): Parameters => {
  const fields = Struct.omit(input.fields, Object.keys(fixed))
  const own = Struct.pick(fixed, Object.keys(input.fields))
  return {
    schema: Object.keys(fields).length === 0 ? Tool.EmptyParams : Schema.Struct(fields),
    // `makeEffect` builds the instance of a Class, and runs the checks that span several fields.
    toArgs: (params) =>
      Effect.mapBoth(input.makeEffect({ ...params, ...own }), {
        onSuccess: (value) => [value],
        onFailure: (issue) => new Schema.SchemaError(issue).message
      })
  }
}

/** Providers take only an object as a tool's parameters, so other arguments are wrapped in one. */
export const parametersOf = (tool: string, method: Method, fixed: Values): Parameters => {
  if (method.args === undefined) throw new TypeError(`The activity "${tool}" has no Schemas, so it cannot be a tool`)
  const [input] = method.args
  if (input === undefined) return { schema: Tool.EmptyParams, toArgs: () => Effect.succeed([]) }
  if (Object.keys(fixed).length > 0) {
    if (method.args.length > 1 || !hasFields(input)) {
      throw new TypeError(
        `With "fixed", the input of "${tool}" must be a Struct or a Class, so that no field is missed`
      )
    }
    if (fieldsOf(method).some((field) => Object.hasOwn(fixed, field))) return without(input, fixed)
  }
  if (method.args.length === 1 && isStruct(input)) {
    return { schema: input, toArgs: (params) => Effect.succeed([params]) }
  }
  const named = method.args.map((schema, index, all) =>
    [all.length === 1 ? "input" : `arg${index + 1}`, schema] as const
  )
  return {
    schema: Schema.Struct(Object.fromEntries(named)),
    toArgs: (params) => Effect.succeed(named.map(([name]) => params[name]))
  }
}
