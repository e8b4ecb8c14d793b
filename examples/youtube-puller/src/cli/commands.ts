import { Console, Effect, FileSystem, Layer, Logger } from "effect"
import { Command } from "effect/cli"
import { resolve } from "node:path"
import { ZScheduleClient, ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { SetupError } from "../domain.ts"
import { workerLayer } from "../worker.ts"
import { login } from "../youtube/login.ts"
import { endpoints, loadSettings, oauthApp, variable } from "../youtube/settings.ts"
import { missingCredentials } from "../youtube/YoutubeClient.ts"
import { pullFlags, workerFlags } from "./flags.ts"
import { makeJob, namesChannels, queueOf } from "./job.ts"
import { pullEvery, pullOnce, schedule } from "./starter.ts"

const stateFile = (name: string): string => resolve(".ztemporal", "youtube-puller", name)
const loginFile = stateFile("login.json")

const Clients = Layer.mergeAll(ZWorkflowClient.layer, ZScheduleClient.layer)

// `follow` reports these failures in one line each.
const WithoutRepeats = Logger.layer([
  Logger.make((entry) => /^(Activity|Workflow) failed/.test(String(entry.message)) || Logger.defaultLogger.log(entry))
])

const Cluster = Layer.unwrap(Effect.gen(function*() {
  if (yield* variable("TEMPORAL_ADDRESS")) return ZWorkflowServiceStubs.layerConfig
  return yield* new SetupError({
    message: "Set TEMPORAL_ADDRESS to the cluster that the worker and the starter share."
  })
}))

/** The worker's way to YouTube. Lacking credentials is an error, and never a reason to fall back on the demo. */
const connectYoutube = Effect.fnUntraced(function*(demo: boolean, needsLogin: boolean) {
  if (demo) {
    yield* Console.log(
      "Demo: pulling made-up data from a local stand-in for the YouTube API. See --help for real data."
    )
    return "demo" as const
  }
  const settings = yield* loadSettings(loginFile)
  return settings.login || (settings.apiKey && !needsLogin) ? settings : yield* missingCredentials(settings)
})

const pull = Command.make(
  "youtube-puller",
  pullFlags,
  Effect.fnUntraced(function*(flags) {
    const unconfigured = Effect.gen(function*() {
      if (namesChannels(flags) || flags.top !== undefined || (yield* variable("YOUTUBE_ROOT_URL"))) return false
      return (yield* loadSettings(loginFile)).login === undefined
    })
    const demo = flags.demo || (yield* unconfigured)
    const job = yield* makeJob({ ...flags, demo })
    const youtube = yield* connectYoutube(demo, !namesChannels(flags))

    const App = Layer.mergeAll(Clients, Layer.provide(workerLayer(job.taskQueue, youtube), WithoutRepeats))
    const run = Effect.gen(function*() {
      const { address, uiUrl } = yield* ZWorkflowServiceStubs
      yield* Console.log(uiUrl ? `Temporal's embedded server is up. Web UI: ${uiUrl}` : `Using Temporal at ${address}.`)
      yield* flags.every === undefined ? pullOnce(job) : pullEvery(job, flags.every)
    }).pipe(Effect.provide(App))
    if (yield* variable("TEMPORAL_ADDRESS")) return yield* Effect.provide(run, Cluster)

    // Each command has a database of its own until it succeeds, so it resumes its open run and wakes no other.
    const dbFilename = stateFile(`${job.workflowId}.db`)
    yield* Effect.provide(run, ZWorkflowServiceStubs.layerEmbedded({ dbFilename, ui: true })).pipe(
      Effect.mapError((error) =>
        error._tag === "EmbeddedServerError" && error.reason === "DatabaseInUse"
          ? new SetupError({ message: "The same command is running already. Let it finish, or stop it first." })
          : error
      )
    )
    const fs = yield* FileSystem.FileSystem
    yield* Effect.forEach(["", "-wal", "-shm"], (suffix) => fs.remove(dbFilename + suffix, { force: true }))
  })
).pipe(Command.withDescription(`Pulls YouTube channels' videos into a datalake, each video exactly once.
  With no login and nothing named to pull, it runs a demo on made-up data.

  YOUTUBE_API_KEY                           Enough for --channel and --subscriptions
  YOUTUBE_CLIENT_ID, YOUTUBE_CLIENT_SECRET  The OAuth client for \`login\`, which --top needs
  YOUTUBE_ROOT_URL                          Another API root
  TEMPORAL_ADDRESS                          A cluster in place of the embedded server`))

const signIn = Command.make(
  "login",
  {},
  Effect.fnUntraced(function*() {
    const show = (url: string) => Console.log(`Open this page in a browser on this machine:\n\n${url}\n`)
    yield* login({ app: yield* oauthApp, endpoints: yield* endpoints, file: loginFile, show })
    yield* Console.log(`Signed in. The login is saved in ${loginFile}.`)
  })
).pipe(Command.withDescription("Sign in to a YouTube account, to pull its subscriptions"))

const worker = Command.make(
  "worker",
  workerFlags,
  Effect.fnUntraced(function*(flags) {
    const Worker = Layer.unwrap(
      Effect.map(connectYoutube(flags.demo, false), (youtube) => workerLayer(queueOf(flags), youtube))
    )
    yield* Console.log(`The worker is polling the task queue ${queueOf(flags)}. Ctrl-C stops it.`).pipe(
      Effect.andThen(Effect.never),
      Effect.provide(Layer.provide(Worker, Cluster))
    )
  })
).pipe(Command.withDescription("Run only a worker, on the cluster at TEMPORAL_ADDRESS"))

const submit = Command.make(
  "submit",
  pullFlags,
  Effect.fnUntraced(function*(flags) {
    const job = yield* makeJob(flags)
    const Starter = Layer.provideMerge(Clients, Cluster)
    if (flags.demo) yield* Console.log("Demo: this pull goes to a `worker --demo`, which makes up its data.")
    if (flags.every === undefined) return yield* Effect.provide(pullOnce(job), Starter)
    yield* Effect.provide(schedule(job, flags.every), Starter)
    yield* Console.log(`To end it: temporal schedule delete --schedule-id ${job.scheduleId}`)
  })
).pipe(Command.withDescription("Only start or schedule a pull, on the cluster at TEMPORAL_ADDRESS"))

/** The whole command line. */
export const puller = Command.withSubcommands(pull, [signIn, worker, submit])
