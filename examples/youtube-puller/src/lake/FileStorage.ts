import { Effect, Layer, Predicate } from "effect"
import { randomUUID } from "node:crypto"
import { createReadStream } from "node:fs"
import { access, link, mkdir, open, readdir, readFile, rename, rm, stat } from "node:fs/promises"
import { dirname, join } from "node:path"
import { buffer } from "node:stream/consumers"
import { SetupError, TransientError } from "../domain.ts"
import { Storage, type StorageError } from "./Storage.ts"

const permanent = [
  "EACCES",
  "EPERM",
  "EROFS",
  "ENOTDIR",
  "EISDIR",
  "EEXIST",
  "ENAMETOOLONG",
  "ENOTSUP",
  "EXDEV",
  "ELOOP"
]

const hasCode = (error: unknown, codes: ReadonlyArray<string>): boolean =>
  Predicate.hasProperty(error, "code") && codes.includes(String(error.code))

const ignoring = (...codes: Array<string>) => (error: unknown): undefined => {
  if (!hasCode(error, codes)) throw error
}

// Node's recursive `mkdir` never returns where a folder exists but answers ENOENT for a new child, as /proc does.
const makeFolder = async (path: string): Promise<void> => {
  const make = () => mkdir(path).catch(ignoring("EEXIST"))
  await make().catch(async (error) => {
    if (!hasCode(error, ["ENOENT"]) || dirname(path) === path) throw error
    await makeFolder(dirname(path))
    await make()
  })
}

const namesIn = async (path: string): Promise<Array<string>> => await readdir(path).catch(ignoring("ENOENT")) ?? []

const isPermanent = (error: unknown): boolean =>
  hasCode(error, permanent) ||
  (hasCode(error, ["ENOENT"]) && Predicate.hasProperty(error, "syscall") && error.syscall === "mkdir")

const flush = async (path: string, flags: string, content?: Uint8Array): Promise<void> => {
  const handle = await open(path, flags)
  try {
    if (content !== undefined) await handle.writeFile(content)
    await handle.sync()
  } finally {
    await handle.close()
  }
}

// Windows and some network file systems cannot sync a folder.
const flushFolderOf = (path: string): Promise<void> =>
  flush(dirname(path), "r").catch(ignoring("EPERM", "EISDIR", "EINVAL", "ENOTSUP"))

/** Keeps objects as files under `root`. The file system must have hard links. */
export const layer = (root: string): Layer.Layer<Storage> => {
  const at = <A>(key: string, run: (path: string) => Promise<A>): Effect.Effect<A, StorageError> =>
    Effect.uninterruptible(Effect.tryPromise({
      try: () => run(join(root, key)),
      catch: (error) =>
        isPermanent(error)
          ? new SetupError({
            message: `Cannot use ${root} as a lake (${error}). Choose a folder that you can write to.`
          })
          : new TransientError({ message: `Cannot use ${root} for now: ${error}` })
    }))

  return Layer.succeed(Storage, {
    list: (folder) => at(folder, namesIn),
    entries: (folder) =>
      at(folder, async (path) => {
        const found = await Promise.all((await namesIn(path)).map(async (name) => {
          const stats = await stat(join(path, name)).catch(ignoring("ENOENT", "ELOOP"))
          return stats ? [{ name, size: stats.isDirectory() ? undefined : stats.size }] : []
        }))
        return found.flat()
      }),
    slice: (key, start, end) => at(key, (path) => buffer(createReadStream(path, { start, end: end - 1 }))),
    exists: (key) => at(key, async (path) => await access(path).then(() => true, ignoring("ENOENT")) ?? false),
    read: (key) => at(key, (path) => readFile(path, "utf8").catch(ignoring("ENOENT"))),
    create: (key, content) =>
      at(key, async (path) => {
        const draft = `${path}.${randomUUID()}.draft`
        await makeFolder(dirname(path))
        try {
          await flush(draft, "wx", content)
          // Unlike a rename, a link never replaces its target. The draft is gone if the winner has tidied up.
          await link(draft, path).catch(ignoring("EEXIST", "ENOENT"))
          await flushFolderOf(path)
        } finally {
          await rm(draft, { force: true })
        }
      }),
    move: (from, to) =>
      at(to, async (path) => {
        await makeFolder(dirname(path))
        await rename(join(root, from), path).catch(ignoring("ENOENT"))
        await flushFolderOf(path)
      }),
    remove: (key) => at(key, (path) => rm(path, { force: true }))
  })
}
