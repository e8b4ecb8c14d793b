import * as Cause from "effect/Cause"
import type * as Exit from "effect/Exit"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { Method, PayloadSchema } from "../Method.ts"

/** A value, or a message that names the field at fault. */
export type Coded<A = unknown> = Result.Result<A, string>

type Parser = (input: unknown) => Exit.Exit<unknown, Schema.SchemaError>

// Built on first use, and kept for as long as the Schema: for a shared contract, across all runs.
const encoders = new WeakMap<PayloadSchema, Parser>()
const decoders = new WeakMap<PayloadSchema, Parser>()

/** Keeps a message about a huge value from being a huge payload itself. */
export const shorten = (text: string): string => text.length > 2000 ? `${text.slice(0, 2000)}...` : text

/** Stands where a value would, for a payload whose bytes or encoding make no sense. No Schema accepts it. */
export class Unreadable {
  readonly problem: string

  constructor(problem: string) {
    this.problem = problem
  }
}

/** Where the stack overflows differs from one worker to the next, and a replay must refuse what the first run did. */
const depthLimit = 256

const isDeeperThan = (json: unknown, levels: number): boolean => {
  if (typeof json !== "object" || json === null || ArrayBuffer.isView(json)) return false
  if (levels === 0) return true
  for (const inner of Array.isArray(json) ? json : Object.values(json)) if (isDeeperThan(inner, levels - 1)) return true
  return false
}

/** An argument as it is on the wire, if any method could take it. */
const admit = (json: unknown): Coded =>
  json instanceof Unreadable
    ? Result.fail(json.problem)
    : isDeeperThan(json, depthLimit)
    ? Result.fail(`The value is nested too deeply. The limit is ${depthLimit} levels`)
    : Result.succeed(json)

const parse = (parser: Parser, input: unknown): Coded => {
  if (input instanceof Unreadable) return Result.fail(input.problem)
  const exit = parser(input)
  if (exit._tag === "Success") return Result.succeed(exit.value)
  // A defect counts too: deeply nested input overflows the stack, and that is the input's fault.
  try {
    const error = Cause.squash(exit.cause)
    return Result.fail(shorten(error instanceof Error ? error.message : String(error)))
  } catch {
    return Result.fail("The value is nested too deeply")
  }
}

/** The Schema's JSON encoding of a value. */
export const encode = (schema: PayloadSchema, value: unknown): Coded => {
  let parser = encoders.get(schema)
  if (parser === undefined) encoders.set(schema, parser = Schema.encodeUnknownExit(Schema.toCodecJson(schema)))
  return parse(parser, value)
}

/** The value of a Schema's JSON encoding. A missing payload, and another SDK's nil, read as JSON's null. */
export const decode = <A>(schema: PayloadSchema<A>, json: unknown): Coded<A> => {
  let parser = decoders.get(schema)
  if (parser === undefined) decoders.set(schema, parser = Schema.decodeUnknownExit(Schema.toCodecJson(schema)))
  // The parser in the cache was made from this Schema.
  return parse(parser, json ?? null) as Coded<A>
}

type ArgCoder = (schema: PayloadSchema | undefined, value: unknown) => Coded

const encodeArg: ArgCoder = (schema, value) => schema ? Result.flatMap(encode(schema, value), admit) : admit(value)

const decodeArg: ArgCoder = (schema, json) =>
  schema ? Result.flatMap(admit(json), (admitted) => decode(schema, admitted)) : admit(json)

const codeArgs = (code: ArgCoder) => (method: Method, values: ReadonlyArray<unknown>): Coded<Array<unknown>> => {
  const schemas = method.args ?? values.map(() => undefined)
  const coded: Array<unknown> = []
  for (const [index, schema] of schemas.entries()) {
    const result = code(schema, values[index])
    if (result._tag === "Failure") {
      // A catch-all has no name of its own, and takes the name on the wire as its first value.
      const [name, first] = method.catchAll ? [String(values[0]), 1] : [method.name, 0]
      const which = schemas.length - first > 1 ? `argument ${index + 1 - first}` : "input"
      const problem = index < values.length ? result.failure : `it is missing. ${result.failure}`
      return Result.fail(`Invalid ${which} for ${method.kind} "${name}": ${problem}`)
    }
    coded.push(result.success)
  }
  return Result.succeed(coded)
}

/** A call's arguments for the wire. */
export const encodeArgs: (method: Method, values: ReadonlyArray<unknown>) => Coded<Array<unknown>> = codeArgs(encodeArg)

/** A call's arguments from the wire. Those past the declared ones are ignored, so that callers may upgrade first. */
export const decodeArgs: (method: Method, json: ReadonlyArray<unknown>) => Coded<Array<unknown>> = codeArgs(decodeArg)

const codeResult = (code: typeof encode) => (method: Method, value: unknown): Coded => {
  if (method.success === undefined) return Result.succeed(method.args === undefined ? value : undefined)
  const result = code(method.success, value)
  return result._tag === "Success"
    ? result
    : Result.fail(`Invalid result of ${method.kind} "${method.name}": ${result.failure}`)
}

/** A result for the wire. */
export const encodeResult: (method: Method, value: unknown) => Coded = codeResult(encode)

/** A result from the wire. */
export const decodeResult: (method: Method, json: unknown) => Coded = codeResult(decode)

/** The value, where a mismatch can only be a mistake in the code: throws, which in an Effect is a defect. */
export const orThrow = <A>(coded: Coded<A>): A => {
  if (coded._tag === "Failure") throw new TypeError(coded.failure)
  return coded.success
}
