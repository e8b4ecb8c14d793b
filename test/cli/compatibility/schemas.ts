import { Effect, Schema as S, SchemaTransformation as T } from "effect"

const below = (limit: number) => S.makeFilter((n: number) => n < limit)
const hasAt = S.makeFilter((s: string) => s.includes("@"))

/** Schemas of single values, by name. Any two make a change. */
export const leaves = {
  String: S.String,
  NonEmptyString: S.NonEmptyString,
  Short: S.String.check(S.isMaxLength(5)),
  Pattern: S.String.check(S.isPattern(/^ord-\d{3}$/)),
  Uuid: S.String.check(S.isUUID()),
  Template: S.TemplateLiteral(["a", S.String]),
  Email: S.String.check(hasAt),
  ShortEmail: S.String.check(hasAt, S.makeFilter((s: string) => s.length < 60)),
  NotAdmin: S.String.check(S.makeFilter((s: string) => s !== "admin")),
  NotRoot: S.String.check(S.makeFilter((s: string) => s !== "root")),
  Trim: S.Trim,
  Base64: S.StringFromBase64,
  Hex: S.StringFromHex,
  Bytes: S.Uint8Array,
  Url: S.URL,
  Redacted: S.Redacted(S.String),
  Ab: S.Literals(["a", "b"]),
  A1: S.Literals(["a", 1]),
  Boolean: S.Boolean,
  Both: S.Literals([true, false]),
  Bit: S.BooleanFromBit,
  Null: S.Null,
  Number: S.Number,
  Finite: S.Finite,
  Int: S.Int,
  Positive: S.Number.check(S.isGreaterThan(0)),
  Digit: S.Int.check(S.isBetween({ minimum: 0, maximum: 9 })),
  Below5000: S.Int.check(below(5000)),
  Below4999: S.Int.check(below(4999)),
  Even: S.Int.check(S.makeFilter((n: number) => n % 2 === 0)),
  Cents: S.Int.pipe(S.decodeTo(S.BigInt, T.transform({ decode: (n) => BigInt(n), encode: (n) => Number(n) }))),
  BigInt: S.BigInt,
  NumberFromString: S.NumberFromString,
  FiniteFromString: S.FiniteFromString,
  BigDecimal: S.BigDecimal,
  Date: S.Date,
  DateFromString: S.DateFromString,
  DateFromMillis: S.DateFromMillis,
  Utc: S.DateTimeUtc,
  Zoned: S.DateTimeZoned,
  Duration: S.Duration,
  Millis: S.DurationFromMillis,
  JsonText: S.fromJsonString(S.Struct({ a: S.Int })),
  Json: S.Json
}

const tree = (value) => {
  const Tree = S.Struct({ value, children: S.Array(S.suspend(() => Tree)) })
  return Tree
}

/** Ways to hold a value, by name. */
export const holders = {
  itself: (s) => s,
  NullOr: S.NullOr,
  Array: S.Array,
  NonEmptyArray: S.NonEmptyArray,
  Tuple: (s) => S.Tuple([s, S.optionalKey(s)]),
  Struct: (s) => S.Struct({ a: s }),
  Optional: (s) => S.Struct({ a: S.optional(s) }),
  Defaulted: (s) => S.Struct({ a: S.Array(s).pipe(S.withDecodingDefaultKey(Effect.succeed([]))) }),
  Listed: (s) => S.Struct({ a: S.Array(s) }),
  Renamed: (s) => S.Struct({ b: s }).pipe(S.encodeKeys({ b: "a" })),
  Class: (s) => class extends S.Class<unknown>("Held")({ a: s }) {},
  Record: (s) => S.Record(S.String, s),
  Option: S.Option,
  OptionFromNullOr: S.OptionFromNullOr,
  Set: S.ReadonlySet,
  tree
}

/** Values that tell some of the leaves apart, and that a random draw would not hit. */
export const needles = [
  "admin",
  "root",
  `${"x".repeat(70)}@y`,
  "x@y",
  "ord-123",
  4999,
  4998,
  "NaN",
  "Infinity",
  1.5,
  9e15,
  -9e15
]
