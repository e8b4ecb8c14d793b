import * as Command from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { isDeepStrictEqual } from "node:util"
import { readText } from "../../layers/internal/connection/index.ts"
import { CommandError } from "../internal/CommandError.ts"
import { writeWhole } from "../internal/files.ts"
import { loadContracts } from "../internal/modules.ts"
import { pathIn, shown } from "../internal/projectFile.ts"
import { currentProject, switchFlag } from "../internal/root.ts"
import { breakingChanges, Snapshot, snapshotOf } from "../internal/snapshot.ts"

const readSnapshot = (file: string) =>
  Effect.flatMap(readText(shown(file)), (text) =>
    Schema.decodeEffect(Schema.fromJsonString(Snapshot))(text).pipe(
      Effect.mapError(({ message }) =>
        new CommandError({ message: `${shown(file)} is not a snapshot that this version can read: ${message}` })
      )
    ))

/** `ztemporal check`. */
export const check = Command.make(
  "check",
  {
    update: switchFlag("update", "Write the snapshot, if no change is breaking"),
    force: switchFlag("force", "Write the snapshot whatever has changed")
  },
  Effect.fnUntraced(function*({ force, update }) {
    const project = yield* currentProject
    const file = pathIn(project, project.snapshot ?? "ztemporal.snapshot.json")
    const now = snapshotOf(yield* loadContracts(project))
    const old = !force && existsSync(file) ? yield* readSnapshot(file) : undefined
    const breaking = old === undefined ? [] : breakingChanges(old, now)
    if (breaking.length > 0) {
      return yield* new CommandError({
        message: `Breaking changes since ${shown(file)}:\n${breaking.map((line) => `  ${line}\n`).join("")}`
          + "Undo them, or accept them with `ztemporal check --force` once no open run or old caller depends on the old form."
      })
    }
    if (old !== undefined && isDeepStrictEqual(old, now)) {
      return yield* Console.log(`The contracts match ${shown(file)}.`)
    }
    if (update || force) {
      yield* writeWhole(file, `${JSON.stringify(now, undefined, 2)}\n`)
      return yield* Console.log(`Wrote ${shown(file)}. Commit it.`)
    }
    // What the snapshot does not know, it cannot guard: a signal added today could be removed unnoticed tomorrow.
    return yield* new CommandError({
      message:
        `${old ? `The changes are compatible, but ${shown(file)} lacks them` : `There is no ${shown(file)} yet`}. `
        + "Run `ztemporal check --update` and commit the file."
    })
  })
).pipe(Command.withDescription("Fail on a contract change that open runs or old callers could not decode"))
