import { expect, it } from "vitest"
import { findState } from "../../../src/layers/internal/bundler/stateless.ts"

const imports = `import { Context, Deferred, Effect, Layer, Metric, Ref, Schedule, Schema } from "effect"
import * as Duration from "effect/Duration"
import { activityInterface, activityMethod, ZActivityOptions, ZWorkflow } from "ztemporal"
import { proxyActivities } from "@temporalio/workflow"
import { Other, make } from "./other.js"
`

it.each([
  `const counter = Metric.counter("c")`,
  `export const limit = 5 * 60, name = \`a\${limit}\``,
  `export const S = Schema.Struct({ ...Other.fields, a: Schema.Literals(["x", "y"]) }).annotate({ title: "S" })`,
  `const Id = Schema.String.check(Schema.isPattern(/^a+$/)).pipe(Schema.brand("Id"))`,
  `export class E extends Schema.TaggedError()("E", { n: Schema.Number }) { get message() { return "e" } }`,
  `export class Db extends Context.Service()("Db") {}`,
  `export const A = activityInterface("A", { a: activityMethod({ input: Other }) })`,
  `const stub = ZWorkflow.newActivityStub(Other, ZActivityOptions.withStartToCloseTimeout(Duration.seconds(1)).withRetry({}))`,
  `export const W = ZWorkflow.implement(Other, Effect.gen(function*() { let n = 0; n++; return {} }))`,
  `const step = Effect.fn("step")(function*() {}), policy = Schedule.spaced(1).pipe(Schedule.jittered)`,
  `const { a, b } = proxyActivities({ startToCloseTimeout: 1 }); export async function plain() { await a() }`,
  `export * from "./more.js"; export { Other }; export default function() {}`
])("shares %s", (code) => {
  expect(findState(imports + code)).toBeUndefined()
})

it.each([
  `let n = 0`,
  `var n = 0`,
  `const seen = []`,
  `const state = { n: 0 }`,
  `const cache = new Map()`,
  `const pattern = /a/g`,
  `const S = Schema.String.check(Schema.isPattern(/a/y))`,
  `const next = make()`,
  `const now = Date.now()`,
  `const global = globalThis`,
  `const ref = Ref.makeUnsafe(0)`,
  `const done = Effect.runSync(Deferred.make())`,
  `const done = Effect.void.pipe(Effect.runSync)`,
  `const closure = Effect.void.pipe(make)`,
  `const closure = Effect.void.pipe(() => { let n = 0; return () => n++ })`,
  `const closure = Effect.mapEager(Effect.void, make)`,
  `const list = Effect.succeed([])`,
  `const S = Other.pipe(Schema.withConstructorDefault(Effect.succeed([])))`,
  `const layer = Layer.succeed(Other, { n: 0 })`,
  `const value = Schema.decodeSync(Other)({ a: [] })`,
  `const value = Other.make({ a: [] })`,
  `const Items = Context.Reference("Items", { defaultValue: () => [] })`,
  `class Counter { static n = 0 }`,
  `class Counter { static {} }`,
  `const { a = [] } = Other`,
  `const { ...rest } = Other`,
  `function f() { f.calls = (f.calls ?? 0) + 1 }`,
  `function f() { Other.calls++ }`,
  `function f() { f = () => 1 }`,
  `console.log("loaded")`,
  `export default []`
])("evaluates for each run %s", (code) => {
  expect(findState(imports + code)).toBeTypeOf("string")
})
