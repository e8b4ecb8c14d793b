import { NodeHttpClient, NodeRuntime, NodeServices } from "@effect/platform-node"
import { Console, Effect, Layer, Logger } from "effect"
import { CliError, Command } from "effect/cli"
import { existsSync } from "node:fs"
import { schedule, start, unschedule } from "./cli/batches.ts"
import { demo } from "./cli/demo.ts"
import { logger } from "./cli/logger.ts"
import { api, serve, worker } from "./cli/services.ts"
import { userPath } from "./cli/shared.ts"

/** A shell's `*.mp4` may match a clip called `-x.mp4`, which is no flag. */
const args = process.argv.slice(2).map((arg) => /^-.*\./.test(arg) && existsSync(userPath(arg)) ? `./${arg}` : arg)

const explain = (error: Error): string =>
  error.message || (error.cause instanceof Error ? error.cause.message : error.name)

Command.runWith(Command.withSubcommands(demo, [serve, worker, api, start, schedule, unschedule]), { version: "0.1.0" })(
  args
).pipe(
  Effect.catchIf(
    (error) => !CliError.isCliError(error),
    (error) => Effect.andThen(Console.error(explain(error)), Effect.sync(() => void (process.exitCode = 1)))
  ),
  Effect.provide(Layer.mergeAll(NodeServices.layer, NodeHttpClient.layerNodeHttp, Logger.layer([logger]))),
  NodeRuntime.runMain
)
