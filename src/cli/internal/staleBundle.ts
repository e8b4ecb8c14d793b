import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { createHash } from "node:crypto"
import { existsSync, readFileSync, realpathSync, statSync } from "node:fs"
import { dirname, relative, resolve } from "node:path"
import { shown } from "../../layers/internal/project/index.ts"
import type { ZWorkflowBundle } from "../../layers/ZWorkflowBundle.ts"

// By content, since a checkout or a copy into an image gives every file a new time.

const note = "//# ztemporalSources="

const readNote = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Record(Schema.String, Schema.String)))

const digestOf = (file: string): string =>
  createHash("sha256").update(readFileSync(file, "utf8").replaceAll("\r\n", "\n")).digest("hex").slice(0, 16)

/** A bundle's text for some file, with a digest of each of its sources. The source map must stay the last line. */
export const withSources = (file: string, { code, files }: ZWorkflowBundle): string => {
  const digests = files.filter(({ path }) => existsSync(path))
    .map(({ path }) => [relative(dirname(file), path).replaceAll("\\", "/"), digestOf(path)])
  const last = code.lastIndexOf("\n")
  return `${code.slice(0, last)}\n${note}${JSON.stringify(Object.fromEntries(digests))}${code.slice(last)}`
}

/** The sources that have changed since a bundle was made. One that is absent has not: production needs none. */
const changedSince = (bundle: string, entries: ReadonlyArray<string>): Array<string> => {
  const line = readFileSync(bundle, "utf8").split("\n").findLast((text) => text.startsWith(note))
  const present = entries.filter((file) => existsSync(file))
  return Option.match(readNote(line?.slice(note.length)), {
    onNone: () => present.filter((file) => statSync(file).mtimeMs > statSync(bundle).mtimeMs),
    onSome: (digests) => {
      const known = new Map(Object.entries(digests).map(([path, digest]) => [resolve(dirname(bundle), path), digest]))
      return [...new Set([...known.keys(), ...present.map((file) => realpathSync(file))])]
        .filter((file) => existsSync(file) && digestOf(file) !== known.get(file))
    }
  })
}

/** Warns if a saved bundle is not of today's sources. `entries` are the workflow files that it should hold. */
export const warnIfStale = (bundle: string, entries: ReadonlyArray<string>): Effect.Effect<void> =>
  Effect.try(() => changedSince(bundle, entries)).pipe(
    Effect.flatMap((changed) =>
      changed.length === 0 ? Effect.void : Effect.logWarning(
        `${shown(bundle)} is older than its sources, so this worker runs the old code. `
          + `Run \`ztemporal bundle\`. Changed: ${changed.slice(0, 5).map(shown).join(", ")}`
      )
    ),
    // The worker says what is wrong with a bundle that cannot be read.
    Effect.ignore
  )
