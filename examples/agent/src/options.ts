import { Config, Duration, Option, Schema } from "effect"
import { Flag } from "effect/cli"
import { resolve } from "node:path"
import { defaultSettings } from "./client.ts"
import { Settings } from "./contracts.ts"

const text = (name: string, description: string) =>
  Flag.String(name).pipe(
    Flag.withSchema(Schema.Trim.check(Schema.isBetweenLength(1, 100))),
    Flag.withDescription(description)
  )

const switched = (name: string, description: string) =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false))

const numeric = (name: string, key: Exclude<keyof Settings, "idleTimeout">, description: string) =>
  Flag.Finite(name).pipe(
    Flag.withSchema(Settings.fields[key]),
    Flag.withDescription(`${description} (default: ${defaultSettings[key]})`),
    Flag.withDefault(defaultSettings[key])
  )

// Ada and ada are one person.
const folded = Flag.map((name: string) => name.normalize().toLowerCase())

// `npm run` moves to the package's folder, and keeps the user's in `INIT_CWD`.
const userPath = (path: string): string => resolve(process.env.INIT_CWD ?? "", path)

/** The command line. */
export const flags = {
  demo: switched("demo", "Talk to a scripted stand-in server instead of a model"),
  model: text("model", "The chat model, by the endpoint's name for it").pipe(Flag.optional),
  embeddingModel: text("embedding-model", "Embed with this model of the endpoint, not the local one").pipe(
    Flag.optional
  ),
  user: text("user", "Whose memories and notes (default: me)").pipe(folded, Flag.withDefault("me")),
  name: text("conversation", "Which conversation to start or resume (default: main)").pipe(
    folded,
    Flag.withDefault("main")
  ),
  quiet: switched("quiet", "Hide the steps of each turn"),
  data: Flag.String("data").pipe(
    Flag.withDescription("The folder for conversations, memories and notes (default: .ztemporal/<task queue>)"),
    Flag.map(userPath),
    Flag.optional
  ),
  taskQueue: text("task-queue", "The task queue (default: agent, or agent-demo)").pipe(Flag.optional),
  role: Flag.Literals("role", ["both", "chat", "worker"]).pipe(
    Flag.withDescription("Run only the chat or only the worker, against TEMPORAL_ADDRESS (default: both)"),
    Flag.withDefault("both")
  ),
  settings: {
    tokenBudget: numeric("token-budget", "tokenBudget", "The most tokens of messages in a prompt"),
    maxToolRounds: numeric("max-tool-rounds", "maxToolRounds", "The most rounds of tool calls in a turn"),
    recallLimit: numeric("recall", "recallLimit", "The most memories recalled for a message"),
    minSimilarity: numeric("min-similarity", "minSimilarity", "The least cosine similarity of a recalled memory"),
    rollOverAt: numeric("roll-over-at", "rollOverAt", "The history length at which a run continues as new"),
    idleTimeout: Flag.String("idle-timeout").pipe(
      Flag.filterMap(
        // `fromInput` checks the text.
        (text) => Option.filter(Duration.fromInput(text.toLowerCase() as Duration.Input), Duration.isPositive),
        () => `a time such as "30 minutes" or "90 days"`
      ),
      Flag.withDescription("The silence after which a conversation ends (default: 90 days)"),
      Flag.withDefault(defaultSettings.idleTimeout)
    )
  }
}

/** The environment. What may hold a secret is read from here alone, never from the command line. */
export const environment = Config.all({
  baseUrl: Config.option(Config.String("OPENAI_BASE_URL")),
  apiKey: Config.option(Config.Redacted("OPENAI_API_KEY")),
  databaseUrl: Config.option(Config.Redacted("AGENT_DATABASE_URL")),
  redisUrl: Config.option(Config.Redacted("REDIS_URL")),
  temporalAddress: Config.option(Config.String("TEMPORAL_ADDRESS"))
})
