import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Console, Effect } from "effect"
import { CliError, Command } from "effect/cli"
import { setFlagsFromString } from "node:v8"
import { puller } from "./cli/commands.ts"

// By default, V8 lets written videos lie about until its heap has grown fourfold.
setFlagsFromString("--heap-growing-percent=40")

Command.run(puller, { version: "0.1.0" }).pipe(
  // Every expected error says what to do, so its message is all that is shown.
  Effect.catchIf(
    (error) => !CliError.isCliError(error),
    (error) => Effect.andThen(Console.error(`Error: ${error.message}`), Effect.sync(() => process.exitCode = 1))
  ),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)
