import { render, renderCheck, type Shape } from "./shape.ts"

/** Something that a writer may send and a reader would refuse. */
export interface Mismatch {
  /** Such as `.items[].id`. */
  readonly path: string
  readonly problem: string
}

const definitions = (shape: Shape, found = new Map<number | undefined, Shape>()): Map<number | undefined, Shape> => {
  if (shape.type === "ref" && shape.rest) found.set(shape.id, shape.rest)
  for (const part of [...shape.of ?? [], ...Object.values(shape.fields ?? {}), ...shape.rest ? [shape.rest] : []]) {
    definitions(part, found)
  }
  return found
}

// What is known of every value of a shape, whether or not a check says so.
const guarantees = ({ checks, of = [], rest, type, value }: Shape): NonNullable<Shape["checks"]> => {
  if (typeof value === "string") return { minLength: value.length, maxLength: value.length }
  if (typeof value === "number") {
    return { minimum: value, maximum: value, ...Number.isInteger(value) && { isInt: true } }
  }
  if (type !== "array") return checks ?? {}
  return { minLength: of.filter(({ optional }) => !optional).length, ...!rest && { maxLength: of.length }, ...checks }
}

const holds = (name: string, limit: number | true, known: NonNullable<Shape["checks"]>): boolean => {
  if (limit === true) return known[name] === true
  const sign = /^(exclusive)?min/i.test(name) ? 1 : -1
  const slack = (key: string): number => sign * (Number(known[key]) - limit)
  if (slack(name) >= 0) return true
  if (name.startsWith("exclusive")) return slack(name.slice(9).toLowerCase()) > 0
  return slack(`exclusiveM${name.slice(1)}`) >= (known.isInt && Number.isInteger(limit) ? -1 : 0)
}

const kind = (shape: Shape): string => shape.type === "literal" ? typeof shape.value : shape.type

// Whether two members of a union are the same case: of one kind, with no tag that tells them apart.
const sameCase = (reader: Shape, writer: Shape): boolean =>
  reader.type !== "literal" && kind(reader) === kind(writer)
  && Object.entries(reader.fields ?? {}).every(([name, { type, value }]) =>
    type !== "literal" || (writer.fields?.[name]?.value ?? value) === value
  )

const brief = (shape: Shape): string => render(shape).replace(/^(.{77}).{4,}$/s, "$1...")

/** Each way in which JSON of the shape `written` could fail to decode as `read`. Unknown fields are ignored, as Schemas do. */
export const unreadable = (written: Shape, read: Shape): Array<Mismatch> => {
  const [writerDefinitions, readerDefinitions] = [definitions(written), definitions(read)]
  const open: Array<readonly [Shape, Shape]> = []

  const compare = (writer: Shape, reader: Shape, path: string): Array<Mismatch> => {
    if (writer.type === "ref" || reader.type === "ref") {
      const pair = [writerDefinitions.get(writer.id) ?? writer, readerDefinitions.get(reader.id) ?? reader] as const
      if (open.some(([w, r]) => w === pair[0] && r === pair[1])) return []
      open.push(pair)
      const found = compare(...pair, path)
      open.pop()
      return found
    }
    if (writer.type === "union") {
      return (writer.of ?? []).flatMap((member) =>
        compare(writer.checks ? { ...member, checks: { ...writer.checks, ...member.checks } } : member, reader, path)
      )
    }
    const refused = [{ path, problem: `${brief(writer)} is not accepted` }]
    const found = Object.entries(reader.checks ?? {})
      .filter(([name, limit]) => !holds(name, limit, guarantees(writer)))
      .map(([name, limit]) => ({ path, problem: `${renderCheck(name, limit)} is required` }))
    if (reader.type === "any") return found
    if (reader.type === "union") {
      const outcomes = (reader.of ?? []).map((member) => ({ member, mismatches: compare(writer, member, path) }))
      if (outcomes.some(({ mismatches }) => mismatches.length === 0)) return found
      return outcomes.find(({ member }) => sameCase(member, writer))?.mismatches ?? refused
    }
    if (kind(reader) !== kind(writer) || reader.type === "literal" && reader.value !== writer.value) return refused
    if (reader.type === "string" && reader.rest) {
      return writer.rest ? [...found, ...compare(writer.rest, reader.rest, path)] : refused
    }

    const part = (given: Shape | undefined, wanted: Shape, at: string): void => {
      if (!wanted.optional && (given === undefined || given.optional)) {
        found.push({ path: at, problem: "it is required" })
      }
      const sent = given ?? writer.rest
      if (sent) found.push(...compare(sent, wanted, at))
    }
    if (reader.type === "object") {
      const [given, wanted] = [
        new Map(Object.entries(writer.fields ?? {})),
        new Map(Object.entries(reader.fields ?? {}))
      ]
      for (const [name, field] of wanted) part(given.get(name), field, `${path}.${name}`)
      for (const [name, field] of given) {
        if (reader.rest && !wanted.has(name)) found.push(...compare(field, reader.rest, `${path}.${name}`))
      }
      if (reader.rest && writer.rest) found.push(...compare(writer.rest, reader.rest, `${path}[]`))
    }
    if (reader.type === "array") {
      reader.of?.forEach((element, index) => part(writer.of?.[index], element, `${path}[${index}]`))
      for (const extra of [...writer.of?.slice(reader.of?.length ?? 0) ?? [], ...writer.rest ? [writer.rest] : []]) {
        found.push(
          ...reader.rest
            ? compare(extra, reader.rest, `${path}[]`)
            : [{ path, problem: "more elements are not accepted" }]
        )
      }
    }
    return found
  }

  return compare(written, read, "")
}
