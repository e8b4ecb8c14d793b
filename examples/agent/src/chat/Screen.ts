import { type Cause, Effect, Option, Queue, type Scope } from "effect"
import { clearLine, createInterface, cursorTo } from "node:readline"

/** A line-based terminal, on which text can arrive while the user types. */
export interface Screen {
  /** Whether a person is typing, as opposed to a pipe. */
  readonly interactive: boolean
  /** None at the end of input. */
  readonly readLine: (prompt: string) => Effect.Effect<Option.Option<string>>
  /** Continues the current line. */
  readonly write: (text: string) => void
  /** Ends the current line, if one is open. */
  readonly endLine: () => void
  /** Prints on a line of its own. */
  readonly line: (text: string) => void
  /** Like `line`, but dim. */
  readonly aside: (text: string) => void
}

// A model or a note must not be able to move the cursor or redraw an approval.
const printable = (text: string): string => text.replace(/[^\P{Cc}\n\t]/gu, "")

/** The process's terminal, until the Scope closes. */
export const openScreen: Effect.Effect<Screen, never, Scope.Scope> = Effect.gen(function*() {
  const { stdin: input, stdout: output } = process
  const interactive = input.isTTY === true && output.isTTY === true
  const lines = yield* Queue.unbounded<string, Cause.Done>()
  let closed = false
  const reader = yield* Effect.acquireRelease(
    Effect.sync(() =>
      createInterface({ input, terminal: interactive, ...(interactive && { output }) })
        .on("line", (line) => Queue.offerUnsafe(lines, line))
        .on("SIGINT", () => process.kill(process.pid, "SIGINT"))
        .on("close", () => {
          closed = true
          Queue.endUnsafe(lines)
        })
    ),
    (reader) => Effect.sync(() => reader.close())
  )

  let midLine = false
  let prompting = false
  const write = (text: string) => {
    if (text === "") return
    output.write(text)
    midLine = !text.endsWith("\n")
  }
  const endLine = () => write(midLine ? "\n" : "")
  const print = (text: string) => {
    if (prompting) {
      clearLine(output, 0)
      cursorTo(output, 0)
    }
    write(`${midLine ? "\n" : ""}${text}\n`)
    if (prompting && !closed) reader.prompt(true)
  }
  const dim = interactive && output.hasColors() ? (text: string) => `\x1b[2m${text}\x1b[22m` : (text: string) => text

  return {
    interactive,
    endLine,
    write: (text) => write(printable(text)),
    line: (text) => print(printable(text)),
    aside: (text) => print(dim(`  · ${printable(text)}`)),
    readLine: (prompt) =>
      Effect.suspend(() => {
        endLine()
        prompting = interactive && !closed
        if (prompting) {
          reader.setPrompt(prompt)
          reader.prompt()
        }
        return Effect.option(Queue.take(lines))
      }).pipe(
        Effect.tap((line) =>
          Effect.sync(() => !interactive && Option.isSome(line) && print(prompt + printable(line.value)))
        ),
        Effect.ensuring(Effect.sync(() => prompting = false))
      )
  }
})
