import type { Interface, Key } from "node:readline"

/** Lines that follow each other faster than this were pasted. Not every terminal marks a paste. */
const pasteGapMillis = 30

/** What a person has typed or pasted, but not yet sent. */
export interface Draft {
  readonly lines: ReadonlyArray<string>
  readonly text: string
}

/** Gathers a terminal's lines into messages: a typed line is one, and so is a paste of any length. */
export class Keyboard {
  #lines: Array<string> = []
  #pasting = false
  #lastKeyAt = performance.now()
  #timer: NodeJS.Timeout | undefined
  readonly #reader: Interface
  readonly #onMessage: (text: string) => void

  constructor(input: NodeJS.ReadableStream, reader: Interface, onMessage: (text: string) => void) {
    this.#reader = reader
    this.#onMessage = onMessage
    const onKey = (_: unknown, key?: Key) => {
      if (key?.name === "paste-start" || key?.name === "paste-end") this.#pasting = key.name === "paste-start"
      this.#lastKeyAt = performance.now()
      clearTimeout(this.#timer)
      // A paste that ends within a line waits for Enter, and for whatever is typed before that.
      const ends = key?.name === "return" || key?.name === "enter" || (key?.name === "paste-end" && reader.line === "")
      if (ends && !this.#pasting) this.#timer = setTimeout(() => this.#send(), pasteGapMillis)
    }
    input.on("keypress", onKey)
    reader.on("line", (line) => this.#lines.push(line)).on("close", () => {
      input.off("keypress", onKey)
      clearTimeout(this.#timer)
      this.#send()
    })
  }

  /** The time since the last key, which is none while a paste is coming in. */
  get quietMillis(): number {
    return this.#pasting ? 0 : performance.now() - this.#lastKeyAt
  }

  /** Empties the line, so that nothing typed so far is part of the next message. */
  takeDraft(): Draft {
    const draft = { lines: this.#lines.splice(0), text: this.#reader.line }
    if (draft.text === "") return draft
    this.#press("e")
    this.#press("u")
    return draft
  }

  /** Puts a draft back, ahead of what has been typed since. */
  restore({ lines, text }: Draft): void {
    this.#lines.unshift(...lines)
    if (text === "") return
    this.#press("a")
    this.#reader.write(text)
    this.#press("e")
  }

  #press(name: string): void {
    this.#reader.write(null, { ctrl: true, name })
  }

  #send(): void {
    if (this.#lines.length > 0) this.#onMessage(this.#lines.splice(0).join("\n"))
  }
}
