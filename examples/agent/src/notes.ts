// The scribe's notes: one Markdown file for each, in a folder for each user.
import { Effect, FileSystem, type Layer, Path } from "effect"
import type { ActivityImplementation } from "ztemporal"
import { Notes, ToolError } from "./contracts.ts"

const maxNoteBytes = 200_000
const maxNameBytes = 200

// Separators, dots and what Windows refuses are escaped, so a title can only ever name a file in its own folder.
const toName = (text: string): string =>
  text.trim().normalize().replace(
    /[\p{Cc}/\\.:*?"<>|%]/gu,
    (sign) => `%${sign.charCodeAt(0).toString(16).padStart(2, "0")}`
  )

const toTitle = (file: string): string =>
  file.slice(0, -".md".length).replace(/%([\da-f]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)))

const fold = (title: string): string => title.trim().normalize().toLowerCase()

// People edit their notes, in whatever encoding their editor likes.
const decode = (bytes: Uint8Array): string => {
  const mark = bytes[0] === 0xff && bytes[1] === 0xfe
    ? "utf-16le"
    : bytes[0] === 0xfe && bytes[1] === 0xff && "utf-16be"
  try {
    return new TextDecoder(mark || "utf-8", { fatal: true }).decode(bytes)
  } catch {
    return new TextDecoder("windows-1252").decode(bytes)
  }
}

/** Keeps the notes under `root`. */
export const layerNotes = (
  root: string
): Layer.Layer<ActivityImplementation<"Notes">, never, FileSystem.FileSystem | Path.Path> =>
  Notes.toLayer(Effect.gen(function*() {
    const fs = yield* FileSystem.FileSystem
    const path = yield* Path.Path
    const folderOf = (user: string) => path.join(root, toName(user))
    const filesOf = Effect.fnUntraced(function*(user: string) {
      const files = (yield* fs.exists(folderOf(user))) ? yield* fs.readDirectory(folderOf(user)) : []
      return files.filter((file) => /\.md$/i.test(file)).sort()
    }, Effect.orDie)
    const find = (user: string, title: string) =>
      Effect.map(filesOf(user), (files) => files.find((file) => fold(toTitle(file)) === fold(title)))

    return Notes.of({
      listNotes: ({ user }) => Effect.map(filesOf(user), (files) => files.map(toTitle)),

      readNote: Effect.fnUntraced(function*({ title, user }) {
        const name = yield* find(user, title)
        if (name === undefined) return yield* new ToolError({ message: `There is no note called "${title}".` })
        const file = path.join(folderOf(user), name)
        if (Number((yield* Effect.orDie(fs.stat(file))).size) > maxNoteBytes) {
          return yield* new ToolError({ message: `The note is over the limit of ${maxNoteBytes} bytes.` })
        }
        return decode(yield* Effect.orDie(fs.readFile(file)))
      }),

      writeNote: Effect.fnUntraced(function*({ text, title, user }) {
        const name = toName(title)
        if (name === "" || Buffer.byteLength(name) > maxNameBytes) {
          return yield* new ToolError({ message: `A title needs 1 to ${maxNameBytes} bytes.` })
        }
        if (Buffer.byteLength(text) > maxNoteBytes) {
          return yield* new ToolError({ message: `The note is over the limit of ${maxNoteBytes} bytes.` })
        }
        const file = path.join(folderOf(user), (yield* find(user, title)) ?? `${name}.md`)
        // A crash leaves the old text or the new, and a retry writes the same again.
        yield* fs.makeDirectory(folderOf(user), { recursive: true }).pipe(
          Effect.andThen(fs.writeFileString(`${file}.part`, text)),
          Effect.andThen(fs.rename(`${file}.part`, file)),
          Effect.orDie
        )
        return "Saved."
      })
    })
  }))
