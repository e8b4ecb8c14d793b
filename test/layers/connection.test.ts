import { Effect } from "effect"
import { expect, test } from "vitest"
import { ZWorkflowServiceStubs } from "../../src/layers/ZWorkflowServiceStubs.ts"
import { eventually, Temporal } from "../support/server.ts"

test("the native connection is opened once", () =>
  Effect.gen(function*() {
    const stubs = yield* ZWorkflowServiceStubs
    const [first, second] = yield* Effect.all([stubs.nativeConnection, eventually(stubs.nativeConnection)], {
      concurrency: 2
    })
    expect(first).toBe(second)
  }).pipe(Effect.provide(Temporal), Effect.runPromise))
