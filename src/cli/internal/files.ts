import * as Effect from "effect/Effect"
import { mkdir, rename, rm, writeFile } from "node:fs/promises"
import { dirname } from "node:path"
import { shown } from "../../layers/internal/project/index.ts"
import { CommandError } from "./CommandError.ts"

/** Writes a file whole or not at all. */
export const writeWhole = (file: string, text: string): Effect.Effect<void, CommandError> =>
  Effect.tryPromise({
    try: async () => {
      const part = `${file}.${process.pid}.part`
      await mkdir(dirname(file), { recursive: true })
      await writeFile(part, text).then(() => rename(part, file)).finally(() => rm(part, { force: true }))
    },
    catch: (error) => new CommandError({ message: `${shown(file)} cannot be written: ${error}` })
  })
