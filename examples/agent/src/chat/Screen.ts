import { type Cause, Effect, Option, Queue, type Scope } from "effect"
import { clearLine, createInterface, cursorTo } from "node:readline"
import { type Draft, Keyboard } from "./Keyboard.ts"

/** A line-based terminal, on which text can arrive while the user types. */
export interface Screen {
  /** Whether a person is typing, as opposed to a pipe. */
  readonly interactive: boolean
  /** The next message, which on a terminal may be a paste of many lines. None at the end of input. */
  readonly readLine: (prompt: string) => Effect.Effect<Option.Option<string>>
  /** Shows `text`, and reads an answer. On a terminal, what was typed before that is kept for `readLine`. */
  readonly ask: (text: string, prompt: string) => Effect.Effect<Option.Option<string>>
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

/** A question waits for a pause in the typing this long, so that it does not catch the rest of a sentence. */
const pauseMillis = 700

const markPastes = { on: "\x1b[?2004h", off: "\x1b[?2004l" }

/** A screen on these streams, until the Scope closes. */
export const openScreenOn = Effect.fnUntraced(function*(
  input: NodeJS.ReadStream,
  output: NodeJS.WriteStream
): Effect.fn.Return<Screen, never, Scope.Scope> {
  const interactive = input.isTTY === true && output.isTTY === true
  const messages = yield* Queue.unbounded<string, Cause.Done>()
  const answers = yield* Queue.unbounded<string, Cause.Done>()
  let asking = false
  let closed = false
  const deliver = (text: string) => {
    Queue.offerUnsafe(asking ? answers : messages, text)
    asking = false
  }
  const reader = yield* Effect.acquireRelease(
    Effect.sync(() => createInterface({ input, terminal: interactive, ...(interactive && { output }) })),
    (reader) => Effect.sync(() => reader.close())
  )
  const keyboard = interactive ? new Keyboard(input, reader, deliver) : undefined
  if (interactive) output.write(markPastes.on)
  else reader.on("line", deliver)
  reader.on("SIGINT", () => process.kill(process.pid, "SIGINT")).on("close", () => {
    if (interactive) output.write(markPastes.off)
    closed = true
    Queue.endUnsafe(messages)
    Queue.endUnsafe(answers)
  })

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

  const showPrompt = (prompt: string) => {
    endLine()
    prompting = interactive && !closed
    if (!prompting) return
    reader.setPrompt(prompt)
    reader.prompt(true)
  }
  const stopPrompting = Effect.sync(() => prompting = asking = false)
  const drafts: Array<Draft> = []

  const readLine = Effect.fnUntraced(function*(prompt: string) {
    const typedAhead = Queue.sizeUnsafe(messages) > 0
    if (!typedAhead) showPrompt(prompt)
    if (prompting) { for (const draft of drafts.splice(0).reverse()) keyboard?.restore(draft) }
    const line = yield* Effect.option(Queue.take(messages))
    if (Option.isSome(line) && (typedAhead || !interactive)) print(prompt + printable(line.value))
    return line
  }, Effect.ensuring(stopPrompting))

  const ask = Effect.fnUntraced(function*(text: string, prompt: string) {
    if (keyboard === undefined) {
      print(printable(text))
      return yield* readLine(prompt)
    }
    // The first sleep lets in the keys that were pressed while this process was busy.
    yield* Effect.repeat(Effect.sleep(50), { until: () => closed || keyboard.quietMillis >= pauseMillis })
    if (closed) return Option.none()
    yield* Queue.clear(answers).pipe(Effect.ignore)
    endLine()
    reader.setPrompt("")
    drafts.push(keyboard.takeDraft())
    print(printable(text))
    asking = true
    showPrompt(prompt)
    return yield* Effect.option(Queue.take(answers))
  }, Effect.ensuring(stopPrompting))

  return {
    interactive,
    endLine,
    write: (text) => write(printable(text)),
    line: (text) => print(printable(text)),
    aside: (text) => print(dim(`  · ${printable(text)}`)),
    readLine,
    ask
  }
})

/** The process's terminal, until the Scope closes. */
export const openScreen: Effect.Effect<Screen, never, Scope.Scope> = Effect.suspend(() =>
  openScreenOn(process.stdin, process.stdout)
)
