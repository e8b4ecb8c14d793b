import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { PayloadSchema } from "../../contract/Method.ts"

/**
 * The JSON that a Schema reads and writes, as kept in a snapshot. JSON Schema would not do: Effect's leaves out most
 * patterns and the checks on decoded values, and shows a date as any string.
 */
export interface Shape {
  readonly type: typeof types[number]
  /** Of a field or a tuple's element. */
  readonly optional?: boolean
  /** Bounds by their names, such as `minLength`, and `true` for every other condition. */
  readonly checks?: Readonly<Record<string, number | true>>
  readonly value?: string | number | boolean
  /** A union's members or a tuple's elements. */
  readonly of?: ReadonlyArray<Shape>
  readonly fields?: Readonly<Record<string, Shape>>
  /** The other elements of an array or values of an object, what a string is parsed as, or what an id stands for. */
  readonly rest?: Shape
  /** Names a recursive shape. */
  readonly id?: number
}

const types = ["any", "null", "boolean", "string", "number", "literal", "union", "array", "object", "ref"] as const

const Nested = Schema.suspend((): Schema.Codec<Shape> => Shape)

/** Reads a stored shape. */
export const Shape: Schema.Codec<Shape> = Schema.Struct({
  type: Schema.Literals(types),
  optional: Schema.optionalKey(Schema.Boolean),
  checks: Schema.optionalKey(Schema.Record(Schema.String, Schema.Union([Schema.Finite, Schema.Literal(true)]))),
  value: Schema.optionalKey(Schema.Union([Schema.String, Schema.Finite, Schema.Boolean])),
  of: Schema.optionalKey(Schema.Array(Nested)),
  fields: Schema.optionalKey(Schema.Record(Schema.String, Nested)),
  rest: Schema.optionalKey(Nested),
  id: Schema.optionalKey(Schema.Int)
})

type Checks = Record<string, number | true>

const representation = (annotations: Schema.Annotations.Annotations | undefined) => {
  const found = annotations?.representation
  return Predicate.isObject(found) ? { name: String(found.id).replace(/.*\//, ""), payload: found.payload } : undefined
}

const addChecks = (checks: ReadonlyArray<SchemaAST.Check<unknown>> | undefined, into: Checks): Checks => {
  for (const check of checks ?? []) {
    const { name, payload } = representation(check.annotations) ?? {}
    const bounds = Predicate.isObject(payload) ? Object.entries(payload) : []
    if (name === undefined) {
      if (check._tag === "FilterGroup") addChecks(check.checks, into)
      else into[String(check.annotations?.expected ?? check.annotations?.message ?? "a custom check")] = true
    } else if (
      bounds.length > 0 && bounds.every(([key, limit]) => /^(exclusive)?m(in|ax)/i.test(key) && Number.isFinite(limit))
    ) {
      for (const [key, limit] of bounds) {
        // `isBetweenLength` and its kin call their bounds `minimum` and `maximum`.
        const unit = /^isBetween(.+)/.exec(name)?.[1]
        const bound = unit === undefined ? key : key.slice(0, 3) + unit
        into[bound] = (/min/i.test(bound) ? Math.max : Math.min)(Number(limit), Number(into[bound] ?? limit))
      }
    } else if (name !== "isFinite") {
      const detail = bounds.some(([, value]) => value !== null) ? JSON.stringify(payload) : ""
      into[name + detail] = true
    }
  }
  return into
}

const union = (members: ReadonlyArray<Shape>): Shape => {
  const of = members.flatMap((member) => member.type === "union" && !member.checks ? member.of ?? [] : [member])
  return of.length === 1 && of[0] ? of[0] : { type: "union", of }
}

const wireOf = (ast: SchemaAST.AST): SchemaAST.AST => {
  const last = ast.encoding?.at(-1)
  return last === undefined ? ast : wireOf(last.to)
}

/** The shape of a Schema's JSON encoding. */
export const shapeOf = (schema: PayloadSchema): Shape => {
  const ids = new Map<SchemaAST.AST, number>()

  const member = (ast: SchemaAST.AST): Shape => ({
    ...visit(ast),
    ...SchemaAST.isOptional(wireOf(ast)) && { optional: true }
  })

  const structure = (ast: SchemaAST.AST): Shape => {
    switch (ast._tag) {
      case "Null":
      case "Undefined":
      case "Void":
        return { type: "null" }
      case "Never":
        return union([])
      case "Boolean":
        return { type: "boolean" }
      case "Number":
        return { type: "number" }
      case "String":
        return { type: "string" }
      case "TemplateLiteral": {
        const parts = ast.parts.map((part) => part._tag === "Literal" ? part.literal : `\${${render(visit(part))}}`)
        return { type: "string", checks: { [`\`${parts.join("")}\``]: true } }
      }
      case "Literal":
        return { type: "literal", value: typeof ast.literal === "bigint" ? String(ast.literal) : ast.literal }
      case "Enum":
        return union(ast.enums.map(([, value]) => ({ type: "literal", value })))
      case "Union":
        return union(ast.types.map(visit))
      case "Arrays":
        return {
          type: "array",
          ...ast.elements.length > 0 && { of: ast.elements.map(member) },
          ...ast.rest.length > 0 && { rest: union(ast.rest.map(visit)) }
        }
      case "Objects":
        return {
          type: "object",
          fields: Object.fromEntries(ast.propertySignatures.map(({ name, type }) => [String(name), member(type)])),
          ...ast.indexSignatures.length > 0 && { rest: union(ast.indexSignatures.map(({ type }) => visit(type))) }
        }
      case "Suspend": {
        const target = ast.thunk()
        const known = ids.get(target)
        if (known !== undefined) return { type: "ref", id: known }
        // A Schema that builds a new copy of itself at each level would never end.
        if (ids.size >= 64) return { type: "any" }
        const id = ids.size + 1
        ids.set(target, id)
        return { type: "ref", id, rest: visit(target) }
      }
      default:
        return { type: "any" }
    }
  }

  const visit = (ast: SchemaAST.AST): Shape => {
    const wire = wireOf(ast)
    // A plain number travels as a finite one or as the name of another, and its checks say which it can be.
    const base = ast._tag === "Number" && wire._tag === "Union" ? structure(ast) : structure(wire)
    const checks = addChecks(wire.checks, { ...base.checks })
    let rest = base.rest
    if (wire !== ast && wire._tag === "String" && ["Number", "Objects", "Arrays"].includes(ast._tag)) {
      rest = { ...structure(ast), checks: addChecks(ast.checks, {}) }
    } else if (wire !== ast) {
      addChecks(ast.checks, checks)
      const name = wire._tag === "String" ? representation(ast.annotations)?.name : undefined
      if (name !== undefined && name !== "Redacted") checks[/^Date/.test(name) ? "isDate" : `is${name}`] = true
    }
    return { ...base, ...rest && { rest }, ...Object.keys(checks).length > 0 && { checks } }
  }

  return visit(Schema.toCodecJson(schema).ast)
}

/** One check, for people. */
export const renderCheck = (name: string, limit: number | true): string => limit === true ? name : `${name} ${limit}`

/** A shape in a notation close to TypeScript's. */
export const render = (shape: Shape): string => {
  const { checks = {}, fields = {}, of = [], rest } = shape
  const notes = Object.entries(checks).map(([name, limit]) => renderCheck(name, limit))
  const noted = (text: string): string => notes.length > 0 ? `${text} (${notes.join(", ")})` : text
  switch (shape.type) {
    case "literal":
      return JSON.stringify(shape.value)
    case "union":
      return noted([...new Set(of.map(render))].join(" | ") || "never")
    case "ref":
      return rest ? `#${shape.id}=${render(rest)}` : `#${shape.id}`
    case "array": {
      const others = rest ? [`Array<${render(rest)}>`] : []
      const elements = of.map((element) => render(element) + (element.optional ? "?" : ""))
      return noted(
        others[0] && of.length === 0 ? others[0] : `[${[...elements, ...others.map((all) => `...${all}`)].join(", ")}]`
      )
    }
    case "object": {
      const entries = Object.entries(fields).map(([name, field]) =>
        `${name}${field.optional ? "?" : ""}: ${render(field)}`
      )
      if (rest) entries.push(`[key]: ${render(rest)}`)
      return noted(entries.length === 0 ? "{}" : `{ ${entries.join(", ")} }`)
    }
    default:
      return noted(rest ? `string of ${render(rest)}` : shape.type)
  }
}
