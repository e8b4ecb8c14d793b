import { Context, Effect, FileSystem, Layer, type PlatformError, type Scope } from "effect"
import { createHash, randomBytes, randomUUID } from "node:crypto"
import { hostname } from "node:os"
import { join, resolve } from "node:path"

const thisHost = createHash("sha256").update(hostname()).digest("hex").slice(0, 8)
// A restarted container gives its process the same id again, so the id alone does not tell the two apart.
const thisStart = randomBytes(4).toString("hex")

const isRunning = (pid: number): boolean => {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return error instanceof Error && "code" in error && error.code === "EPERM"
  }
}

const isAbandoned = (folder: string): boolean => {
  const [, host, pid, start] = /^media-([\da-f]{8})-(\d+)-([\da-f]{8})-/.exec(folder) ?? []
  return host === thisHost && (Number(pid) === process.pid ? start !== thisStart : !isRunning(Number(pid)))
}

/** Working folders. Each is named after its process, so that workers on one host can share a root. */
export class Scratch extends Context.Service<Scratch, {
  /** A new folder, removed with all it holds when the scope closes. */
  readonly folder: Effect.Effect<string, PlatformError.PlatformError, Scope.Scope>
}>()("media/Scratch") {
  /** Keeps folders under `root`, after removing those whose process has died. */
  static layer(root: string): Layer.Layer<Scratch, PlatformError.PlatformError, FileSystem.FileSystem> {
    return Layer.effect(
      Scratch,
      Effect.gen(function*() {
        const fs = yield* FileSystem.FileSystem
        const directory = resolve(root)
        yield* fs.makeDirectory(directory, { recursive: true })
        for (const folder of (yield* fs.readDirectory(directory)).filter(isAbandoned)) {
          yield* fs.remove(join(directory, folder), { recursive: true, force: true }).pipe(
            Effect.andThen(Effect.log(`Removed ${folder}, which a killed process left in ${directory}`)),
            Effect.catch((error) => Effect.logWarning(`Could not remove ${folder}: ${error.message}`))
          )
        }
        const prefix = `media-${thisHost}-${process.pid}-${thisStart}-`
        return Scratch.of({ folder: fs.makeTempDirectoryScoped({ directory, prefix }) })
      })
    )
  }
}

/** Lets `write` fill a file that no other attempt knows of, and removes it unless `write` succeeds. */
export const withNewFile = <A, E, R>(
  folder: string,
  write: (path: string, file: string) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R | FileSystem.FileSystem> =>
  FileSystem.FileSystem.use((fs) => {
    const file = randomUUID()
    const path = join(folder, file)
    return Effect.onError(write(path, file), () => Effect.ignore(fs.remove(path)))
  })
