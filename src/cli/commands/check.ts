import * as Command from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { readText } from "../../layers/internal/connection/index.ts"
import { pathIn, shown } from "../../layers/internal/project/index.ts"
import { CommandError } from "../internal/CommandError.ts"
import { changesSince, isCurrent, Snapshot, snapshotOf } from "../internal/compatibility/index.ts"
import { loadContracts } from "../internal/contracts.ts"
import { writeWhole } from "../internal/files.ts"
import { currentProject, switchFlag } from "../internal/root.ts"

const readSnapshot = (file: string) =>
  Effect.flatMap(readText(shown(file)), (text) =>
    Schema.decodeEffect(Schema.fromJsonString(Snapshot))(text).pipe(
      Effect.mapError(({ message }) =>
        new CommandError({ message: `${shown(file)} is not a snapshot that this version can read: ${message}` })
      )
    ))

const section = (title: string, lines: ReadonlyArray<string>): string =>
  lines.length === 0 ? "" : `${title}:\n${lines.map((line) => `  ${line}\n`).join("")}`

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
    const contracts = yield* loadContracts(project)
    const old = !force && existsSync(file) ? yield* readSnapshot(file) : undefined
    const { breaking = [], suspect = [], unproven = [] } = old ? changesSince(old, contracts) : {}
    if (suspect.length > 0) yield* Console.warn(section("Warnings", suspect).trimEnd())
    if (breaking.length + unproven.length > 0) {
      return yield* new CommandError({
        message: section(`Breaking changes since ${shown(file)}`, breaking)
          + section(`Changes since ${shown(file)} that cannot be shown to be safe`, unproven)
          + "Undo them, or accept them with `ztemporal check --force` once no open run or old caller depends on the old form."
      })
    }
    if (old?.version === 1) {
      yield* Console.warn(
        `${shown(file)} holds structure alone, so filters, transformations and context keys were not compared.`
          + (update ? "" : " Run `ztemporal check --update` on the code that is deployed, and commit the file.")
      )
    }
    if (old !== undefined && isCurrent(old, contracts) && !(update && old.version === 1)) {
      return yield* Console.log(`The contracts match ${shown(file)}.`)
    }
    if (update || force) {
      yield* writeWhole(file, `${JSON.stringify(snapshotOf(contracts), undefined, 2)}\n`)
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
