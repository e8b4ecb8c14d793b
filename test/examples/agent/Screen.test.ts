import { Effect, Fiber, Option, type Scope } from "effect"
import { PassThrough } from "node:stream"
import { expect, test } from "vitest"
import { openScreenOn, type Screen } from "../../../examples/agent/src/chat/Screen.ts"
import { eventually } from "../../support/server.ts"

interface Terminal {
  readonly screen: Screen
  readonly type: (keys: string) => void
  readonly message: Effect.Effect<string | undefined>
  /** Asks a question, and types the keys once it shows. */
  readonly answer: (keys: string) => Effect.Effect<string | undefined, unknown>
}

const onTerminal = (body: (terminal: Terminal) => Effect.fn.Return<void, unknown, Scope.Scope>) => () =>
  Effect.gen(function*() {
    const input = Object.assign(new PassThrough(), { isTTY: true })
    const output = Object.assign(new PassThrough(), { isTTY: true, columns: 80, hasColors: () => false })
    let shown = ""
    output.on("data", (text) => shown += text)
    const screen = yield* openScreenOn(input as never, output as never)
    const answer = Effect.fnUntraced(function*(keys: string) {
      const asked = yield* Effect.forkChild(screen.ask("A note", "Allow it? "))
      yield* eventually(Effect.sync(() => shown), (text) => text.includes("Allow it? "))
      input.write(keys)
      return Option.getOrUndefined(yield* Fiber.join(asked))
    })
    const message = Effect.map(screen.readLine("you> "), Option.getOrUndefined)
    yield* Effect.gen(() => body({ screen, type: (keys) => input.write(keys), message, answer }))
  }).pipe(Effect.scoped, Effect.runPromise)

const marked = (text: string) => `\x1b[200~${text}\x1b[201~`

test.concurrent.each([
  ["a line", "y\r", "", "y"],
  ["half a line", "y", "es please\r", "yes please"],
  ["a paste", "yes\ry\r", "", "yes\ny"],
  ["a paste that is not yet sent", marked("yes\ry"), "\r", "yes\ny"]
])(
  "%s from before a question does not answer it, and is the next message",
  (_, before, after, expected) =>
    onTerminal(function*({ answer, message, type }) {
      type(before)
      expect(yield* answer("n\r")).toBe("n")
      const next = yield* Effect.forkChild(message, { startImmediately: true })
      type(after)
      expect(yield* Fiber.join(next)).toBe(expected)
    })()
)

test.concurrent(
  "a paste is one message, and typed lines are one each",
  onTerminal(function*({ message, type }) {
    for (const keys of ["a\r\n\r\n\tb\r\n", marked("a\r\r\tb\r"), `${marked("a\n\n\t")}b\r`]) {
      type(keys)
      expect(yield* message).toBe("a\n\n\tb")
    }
    type("one\r")
    expect(yield* message).toBe("one")
    type("two\r\x04")
    expect([yield* message, yield* message]).toEqual(["two", undefined])
  })
)
