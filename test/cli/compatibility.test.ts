import { Effect, Schema as S } from "effect"
import { describe, expect, test } from "vitest"
import { render, shapeOf } from "../../src/cli/internal/shape.ts"
import { breakingChanges, Snapshot, snapshotOf } from "../../src/cli/internal/snapshot.ts"
import { unreadable } from "../../src/cli/internal/unreadable.ts"
import {
  activityInterface,
  activityMethod,
  catchAllMethod,
  nexusInterface,
  nexusMethod,
  queryMethod,
  signalMethod,
  workflowInterface,
  workflowMethod
} from "../../src/contract/index.ts"

const mismatches = (written, read) =>
  unreadable(shapeOf(written), shapeOf(read)).map(({ path, problem }) => `${path} ${problem}`.trim())

const tree = (value) => {
  const Tree = S.Struct({ value, children: S.Array(S.suspend(() => Tree)) })
  return Tree
}
class Point extends S.Class<Point>("Point")({ x: S.Finite }) {}
const Cat = S.TaggedStruct("Cat", { name: S.String })
const Dog = S.TaggedStruct("Dog", { name: S.String })
const between = (minimum, maximum) => S.Int.check(S.isBetween({ minimum, maximum }))

test.each([
  [S.Struct({ a: S.String }), S.Struct({ a: S.String, b: S.String }), [".b it is required"]],
  [S.Struct({}), S.Struct({ b: S.String.pipe(S.withDecodingDefaultKey(Effect.succeed(""))) }), []],
  [S.Struct({ a: S.String, b: S.Int }), S.Struct({ a: S.String, c: S.optional(S.Int) }), []],
  [S.Literals(["a", "b"]), S.Literal("a"), [`"b" is not accepted`]],
  [S.Literals(["a", "b"]), S.NonEmptyString, []],
  [S.Union([Cat, Dog]), S.Union([Cat, S.TaggedStruct("Dog", { name: S.Int })]), [".name string is not accepted"]],
  [S.String, S.DateTimeUtc, ["isDate is required"]],
  [S.Date, S.DateTimeUtc, []],
  [S.String, S.String.check(S.isPattern(/^a/)), [`isPattern{"source":"^a","flags":""} is required`]],
  [between(1, 9), between(0, 5), ["maximum 5 is required"]],
  [between(1, 9), S.Number.check(S.isGreaterThan(0)), []],
  [S.FiniteFromString, S.FiniteFromString.check(S.isGreaterThan(0)), ["exclusiveMinimum 0 is required"]],
  [S.Struct({ x: S.Int }), Point, []],
  [S.String, S.String.pipe(S.brand("Id")).annotate({ description: "An id" }), []],
  [tree(S.Int), tree(S.Number), []],
  [S.Array(S.Struct({ a: S.NullOr(S.Int) })), S.Array(S.Struct({ a: S.Int })), ["[].a null is not accepted"]]
])("case %#", (written, read, expected) => expect(mismatches(written, read)).toEqual(expected))

test("whenever a change is called safe, every old value decodes; and no Schema is a change to itself", () => {
  const leaves = [
    S.String,
    S.NonEmptyString,
    S.String.check(S.isMaxLength(1)),
    S.Literal("a"),
    S.Literals(["a", 1]),
    S.Boolean,
    S.Null,
    S.Finite,
    S.Int,
    between(0, 1),
    S.Finite.check(S.isGreaterThan(0)),
    S.Date,
    S.BigInt,
    S.Json,
    S.TemplateLiteral(["a", S.String])
  ]
  const wraps = [
    (s) => s,
    S.NullOr,
    S.Array,
    S.NonEmptyArray,
    (s) => S.Tuple([s]),
    (s) => S.Tuple([s, S.optionalKey(s)]),
    (s) => S.Struct({ a: s }),
    (s) => S.Struct({ a: S.optionalKey(s) }),
    (s) => S.Record(S.String, s)
  ]
  const atoms = ["", "a", "abc", "12", "2020-01-01T00:00:00.000Z", 0, 1, -1, 0.5, 7, true, null]
  const values = [[], {}, ...atoms.flatMap((v) => [v, [v], [v, v], [v, v, v], { a: v }])]
  const all = wraps.flatMap((wrap) => leaves.map((leaf) => wrap(leaf))).map((schema) => {
    const codec = S.toCodecJson(schema)
    const decode = S.decodeUnknownExit(codec)
    const written = values.map((value) => decode(value)).filter((exit) => exit._tag === "Success")
      .map((exit) => S.encodeSync(codec)(exit.value))
    return { shape: shapeOf(schema), decode, written }
  })
  let safe = 0
  for (const writer of all) {
    expect(unreadable(writer.shape, writer.shape)).toEqual([])
    for (const reader of all.filter(({ shape }) => unreadable(writer.shape, shape).length === 0)) {
      safe++
      const refused = writer.written.filter((value) => reader.decode(value)._tag === "Failure")
      expect(refused, `${render(writer.shape)} as ${render(reader.shape)}`).toEqual([])
    }
  }
  expect(safe).toBeGreaterThan(500)
})

describe("contracts", () => {
  const Refused = S.TaggedStruct("Refused", {})
  const project = ({ activity = {}, operation = {}, activities = "Bank", ...methods } = {}) =>
    S.decodeUnknownSync(Snapshot)(JSON.parse(JSON.stringify(snapshotOf({
      workflows: [workflowInterface("Order", {
        run: workflowMethod({ input: tree(S.String) }),
        status: queryMethod({ success: S.Literals(["open", "paid"]) }),
        ...Object.fromEntries(Object.entries({ approve: signalMethod(), ...methods }).filter(([, method]) => method))
      })],
      services: [nexusInterface("Shop", { buy: nexusMethod({ input: S.String, ...operation }) })],
      activities: [activityInterface(activities, {
        charge: activityMethod({ input: S.Int, success: S.Struct({ id: S.String }), error: Refused, ...activity })
      })]
    }))))

  test.each([
    [{}, []],
    [{ activities: "Payments", cancel: signalMethod() }, []],
    [{ approve: undefined, accept: signalMethod({ name: "approve", input: S.UndefinedOr(S.String) }) }, []],
    [{ approve: undefined, other: catchAllMethod("signal") }, []],
    [{ status: queryMethod({ success: S.Literal("open") }) }, []],
    [{ activity: { error: Cat, retryable: Refused } }, []],
    [{ operation: { name: "order" } }, ["operation Shop.buy: removed"]],
    [{ approve: undefined }, ["signal Order.approve: removed"]],
    [{ approve: signalMethod({ input: S.String }) }, [
      "signal Order.approve: input: new code could not read old values: null is not accepted"
    ]],
    [{ status: queryMethod({ success: S.Literals(["open", "lost"]) }) }, [
      `query Order.status: result: old callers could not read new values: "lost" is not accepted`
    ]],
    [{ activity: { success: S.Struct({ key: S.String }) } }, [
      "activity Bank.charge: result.key: new code could not read old values: it is required",
      "activity Bank.charge: result.id: old callers could not read new values: it is required"
    ]],
    [{ activity: { error: Cat } }, ["activity Bank.charge: error Refused: removed, and open runs may have caught it"]]
  ])("change %#", (change, expected) => expect(breakingChanges(project(), project(change))).toEqual(expected))
})
