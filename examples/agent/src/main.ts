import { NodeRuntime, NodeServices } from "@effect/platform-node"
import { Console, Data, Effect, FileSystem, Layer, Logger, Option, Redacted } from "effect"
import { CliError, Command } from "effect/cli"
import { join } from "node:path"
import { ZWorker, ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { ZTokenStream } from "ztemporal/ai"
import { chat } from "./chat/chat.ts"
import { openScreen } from "./chat/Screen.ts"
import { connect } from "./client.ts"
import { layerEmbedded, layerServer } from "./memory/database.ts"
import { layerLocalEmbeddings, localModel } from "./memory/localEmbeddings.ts"
import { MemoryStore } from "./memory/MemoryStore.ts"
import { environment, flags } from "./options.ts"
import { type Endpoint, layerChatModel, layerEmbeddingModel } from "./provider.ts"
import { demoMessages, demoScript } from "./standIn/demoScript.ts"
import { serveStandIn } from "./standIn/server.ts"
import { agentWorker } from "./worker.ts"

type Flags = Command.Command.Config.Infer<typeof flags>
type Environment = Effect.Success<typeof environment>

class UsageError extends Data.TaggedError("UsageError")<{ readonly message: string }> {}

const chooseModel = Effect.fnUntraced(function*({ demo, model }: Flags, { apiKey, baseUrl }: Environment) {
  if (demo) {
    const endpoint: Endpoint = { url: yield* serveStandIn({ script: demoScript, millisPerWord: 25 }) }
    return { endpoint, model: "stand-in" }
  }
  if (Option.isNone(model) || Option.isNone(baseUrl) && Option.isNone(apiKey)) {
    const message = "Give --model, and set OPENAI_API_KEY, OPENAI_BASE_URL or both. To try it without a model: --demo."
    return yield* new UsageError({ message })
  }
  const url = Option.getOrElse(baseUrl, () => "https://api.openai.com/v1").trim()
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    return yield* new UsageError({ message: "OPENAI_BASE_URL must be a URL such as http://localhost:11434/v1." })
  }
  return { endpoint: { url, apiKey: Option.getOrUndefined(apiKey) }, model: model.value }
})

const makeWorker = Effect.fnUntraced(function*(options: Flags, env: Environment, taskQueue: string, data: string) {
  const { endpoint, model } = yield* chooseModel(options, env)
  const embeddings = Option.match(options.embeddingModel, {
    onNone: () => layerLocalEmbeddings,
    onSome: (name) => layerEmbeddingModel(endpoint, name)
  })
  const database = Option.match(env.databaseUrl, {
    onNone: () => layerEmbedded(join(data, "memory")),
    onSome: layerServer
  })
  const memory = MemoryStore.layer(Option.getOrElse(options.embeddingModel, () => localModel))
  return ZWorker.toLayer(agentWorker(taskQueue, join(data, "notes"))).pipe(
    Layer.provide([layerChatModel(endpoint, model), Layer.provide(memory, [embeddings, database])])
  )
})

const layerRedis = (url: Redacted.Redacted) =>
  Layer.unwrap(
    Effect.map(
      Effect.promise(() => import("@effect/platform-node/NodeRedis")),
      (NodeRedis) =>
        ZTokenStream.layerRedis().pipe(
          Layer.provide(NodeRedis.layer({ url: Redacted.value(url) })),
          Layer.catchCause(() =>
            Layer.effectDiscard(new UsageError({ message: "No Redis server answers at REDIS_URL." }))
          )
        )
    )
  )

// In a chat, a warning is one line, with no annotations or stack.
const layerBriefLogs = Logger.layer([
  Logger.make(({ message }) => console.error(`  ! ${[message].flat().join(" ").split("\n")[0]}`))
])

const talk = Effect.fnUntraced(function*(options: Flags, taskQueue: string) {
  const conversation = yield* connect({ ...options, taskQueue })
  const screen = yield* openScreen
  if (options.demo) {
    screen.line(`Demo: a scripted stand-in answers, not a model. It knows messages like these:`)
    screen.line(demoMessages.map((message) => `  ${message}`).join("\n"))
  }
  screen.line(`Conversation ${conversation.workflowId}. /help lists the commands.`)
  const failures = yield* chat(conversation, screen, options.quiet)
  // A person has seen each failure, but a script has only the exit code.
  if (failures > 0 && !screen.interactive) process.exitCode = 1
}, Effect.scoped)

const run = Effect.fnUntraced(function*(options: Flags) {
  const env = yield* environment
  const { role } = options
  if (role !== "both" && Option.isNone(env.temporalAddress)) {
    return yield* new UsageError({
      message: `--role ${role} needs a Temporal server that both share: set TEMPORAL_ADDRESS.`
    })
  }
  const taskQueue = Option.getOrElse(options.taskQueue, () => options.demo ? "agent-demo" : "agent")
  const data = Option.getOrElse(options.data, () => join(".ztemporal", taskQueue))
  const worker = role === "chat" ? Layer.empty : yield* makeWorker(options, env, taskQueue, data)
  if (role !== "chat") yield* FileSystem.FileSystem.use((fs) => fs.makeDirectory(data, { recursive: true }))

  const temporal: Layer.Layer<ZWorkflowServiceStubs, Error> = Option.isSome(env.temporalAddress)
    ? ZWorkflowServiceStubs.layerConfig
    : ZWorkflowServiceStubs.layerEmbedded({ dbFilename: join(data, "temporal.db") })
  const app = Layer.merge(worker, ZWorkflowClient.layer).pipe(
    Layer.provide(temporal),
    Layer.provideMerge(Option.match(env.redisUrl, { onNone: () => Layer.empty, onSome: layerRedis })),
    Layer.provideMerge(role === "worker" ? Layer.empty : layerBriefLogs)
  )
  yield* Effect.provide(
    role === "worker"
      ? Effect.andThen(Console.log(`Working on ${taskQueue}.`), Effect.never)
      : talk(options, taskQueue),
    app
  )
}, Effect.scoped)

Command.make("agent", flags, run).pipe(
  Command.withDescription("A durable chat agent with tools and long-term memory"),
  Command.run({ version: "0.1.0" }),
  Effect.catch((error) =>
    CliError.isCliError(error)
      ? Effect.fail(error)
      : Effect.andThen(Console.error(error.message), Effect.sync(() => process.exitCode = 1))
  ),
  Effect.provideService(Logger.LogToStderr, true),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)
