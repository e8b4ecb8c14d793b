import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { findProjectFile, optionalLayer, type Project, readProject } from "../../layers/internal/project/index.ts"
import { ZWorkflowServiceStubs } from "../../layers/ZWorkflowServiceStubs.ts"
import { CommandError } from "./CommandError.ts"

/** A flag with a value, which may be left out. */
export const textFlag = (name: string, description: string): Flag.Flag<string | undefined> =>
  Flag.String(name).pipe(Flag.withDescription(description), Flag.optional, Flag.map(Option.getOrUndefined))

/** A flag that is off unless given. */
export const switchFlag = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false))

/** The command above all others. */
export const root = Command.make("ztemporal").pipe(
  Command.withSharedFlags({ config: textFlag("config", "The project file; by default the nearest ztemporal.yaml") }),
  Command.withDescription("Run, bundle and check a ztemporal project")
)

/** The path of the project file. */
export const projectFile = Effect.gen(function*() {
  const file = (yield* root).config ?? (yield* Config.withDefault(Config.String("ZTEMPORAL_CONFIG"), undefined))
  return file ?? findProjectFile() ?? (yield* new CommandError({
    message:
      "There is no ztemporal.yaml here or above. Start a project with `ztemporal init`, name one with --config, or write one. The least it needs:\n\n"
      + "contracts: src/contracts.ts\nworkers:\n  - taskQueue: main\n    workflows: src/workflows.ts\n"
      + "    activities: src/activities.ts"
  }))
})

/** The project that a command works on. */
export const currentProject = Effect.flatMap(projectFile, readProject)

/** The flags of a command that talks to a server. */
export const connectionFlags = {
  address: textFlag("address", "The server's host:port, in place of TEMPORAL_ADDRESS"),
  namespace: textFlag("namespace", "In place of TEMPORAL_NAMESPACE"),
  profile: textFlag("profile", "A profile in temporal.toml, in place of TEMPORAL_PROFILE")
}

/** Which server a command talks to. `dev` is the one of `worker --dev`, whatever the environment says. */
export interface Target {
  readonly address?: string | undefined
  readonly namespace?: string | undefined
  readonly profile?: string | undefined
  readonly dev: boolean
}

/** The port of the server that `worker --dev` runs. */
export const devPort = (project: Project): number => project.dev?.port ?? 7233

/** The connection, with the project's codecs. */
export const connection = (project: Project, { dev, ...target }: Target): Layer.Layer<ZWorkflowServiceStubs, unknown> =>
  Layer.provide(
    dev
      ? ZWorkflowServiceStubs.layer({ address: target.address ?? `127.0.0.1:${devPort(project)}` })
      : ZWorkflowServiceStubs.layerConfigWith(target),
    optionalLayer(project, "payloads")
  )
