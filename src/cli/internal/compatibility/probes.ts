import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"

/**
 * Edge values, and what Effect's own Schemas write. A snapshot holds one bit for each, by its place here: to change this
 * list is to change the snapshot's version.
 */
// dprint-ignore
const probes: ReadonlyArray<string | number> = [
  0, 1, -1, 2, 3, 7, 10, 42, 99, 100, 101, 255, 1000, 65_536, 1e6, -1e6, 0.5, -0.5, 1.25, 1e-7, 2 ** 31, -(2 ** 31) - 1,
  2 ** 32, 1.6e12, 8.64e15, 8.64e15 + 1, -8.64e15 - 1, 9e15, -9e15,
  2 ** 53 - 1, 1 - 2 ** 53, 1e21, 1e300, -1e300,
  "NaN", "Infinity", "-Infinity", "a", "abc", "", " ", " a ", "A", "Ada Lovelace", "a-b_c", "a\nb", "é", "😀", "%", "a%20b",
  "a".repeat(40), "a".repeat(301), "0", "1", "-1", "42", "007", "0.5", "-1.25", "1e+21", "1e-7", "1/3",
  "123456789012345678901234567890", "9".repeat(400), "1e+400", "2.5e+400",
  "true", "false", "null", "\"a\"", "[]", "[1]", "{}", "{\"a\":1}",
  "YQ==", "YWI=", "YWJj", "YQ", "Pz8/", "Pz8_", "+/8=", "-_8", "61", "c3a9", "ff00",
  "2020-01-02", "2020-01-02T03:04:05Z", "2020-01-02T03:04:05.678Z", "1970-01-01T00:00:00.000Z",
  "2999-12-31T23:59:59.999Z", "+275760-09-13T00:00:00.000Z", "-000001-01-01T00:00:00.000Z",
  "2020-01-02T03:04:05.678+01:00", "2020-01-02T03:04:05.678+01:00[Europe/Paris]", "Thu, 02 Jan 2020 03:04:05 GMT",
  "Europe/Paris", "UTC", "+01:00", "1000 millis", "5 nanos", "PT1S", "1 byte", "1024 bytes", "Symbol(a)",
  "https://example.com/", "https://example.com/a?b=c#d", "ada@example.com", "example.com", "example.com:80", "/a/b", "a=b",
  "192.0.2.1", "192.0.2.0/24", "192.0.2.1:80", "2001:db8::1", "2001:db8::/32", "02:00:00:00:00:01", "1.2.3", "^1.2.3",
  "123e4567-e89b-42d3-a456-426614174000", "01ARZ3NDEKTSV4RRFFQ69G5FAV"
]

/** Which of the probes a Schema of a string or a number reads, and which it can write, each as bits in hex. */
export interface Probed {
  readonly reads: string
  readonly writes: string
}

const bitsOf = (holds: (probe: string | number) => boolean): string =>
  probes.reduce<bigint>((bits, probe, index) => holds(probe) ? bits | 1n << BigInt(index) : bits, 0n).toString(16)

const known = new WeakMap<SchemaAST.AST, Probed>()

/** Tries the probes on a part of a JSON codec. */
export const probe = (ast: SchemaAST.AST): Probed => {
  let probed = known.get(ast)
  if (probed === undefined) {
    const codec = Schema.make<Schema.Codec<unknown, unknown>>(ast)
    const [decode, encode] = [Schema.decodeUnknownExit(codec), Schema.encodeUnknownExit(codec)]
    const writes = bitsOf((value) => {
      const decoded = decode(value)
      const again = decoded._tag === "Success" ? encode(decoded.value) : decoded
      return again._tag === "Success" && again.value === value
    })
    known.set(ast, probed = { reads: bitsOf((value) => decode(value)._tag === "Success"), writes })
  }
  return probed
}

/** A probe that one Schema can write and another does not read. */
export const refusedProbe = ({ writes }: Probed, { reads }: Probed): string | number | undefined => {
  const refused = BigInt(`0x${writes}`) & ~BigInt(`0x${reads}`)
  return probes.find((_, index) => refused >> BigInt(index) & 1n)
}

const allButEmpty: Probed = { reads: bitsOf((value) => value !== ""), writes: "0" }

const strings: Probed = { reads: "0", writes: bitsOf((value) => typeof value === "string") }

/** Whether a Schema can write the empty string. */
export const writesEmpty = (writer: Probed): boolean => refusedProbe(writer, allButEmpty) !== undefined

/** Whether a Schema reads every string that was tried. */
export const readsAnyString = (reader: Probed): boolean => refusedProbe(strings, reader) === undefined
