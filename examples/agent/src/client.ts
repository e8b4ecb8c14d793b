import { Duration, Effect, Option, Schedule } from "effect"
import { ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { Conversation, ForgetMemories, ListMemories, type Settings } from "./contracts.ts"
import type { Kind } from "./memory/Fact.ts"

/** The settings of a conversation whose user chose none. */
export const defaultSettings: Settings = {
  tokenBudget: 8000,
  maxToolRounds: 8,
  idleTimeout: Duration.days(90),
  recallLimit: 5,
  minSimilarity: 0.2,
  rollOverAt: 1000
}

/** Which conversation, and the settings for starting it if it is not open. */
export interface Address {
  readonly taskQueue: string
  readonly user: string
  readonly name: string
  readonly settings: Settings
}

/** A client of one conversation, and of its user's memories. The first message starts the workflow. */
export const connect = Effect.fnUntraced(function*({ name, settings, taskQueue, user }: Address) {
  const client = yield* ZWorkflowClient
  const workflowId = [taskQueue, user, name].map((part) => part.replace(/[%/]/g, encodeURIComponent)).join("/")
  const stub = client.newWorkflowStub(Conversation, { taskQueue, workflowId, workflowIdConflictPolicy: "USE_EXISTING" })
  const start = stub.run({ user, settings })
  const once = () => ({ taskQueue, workflowId: `${taskQueue}/${crypto.randomUUID()}` })
  return {
    workflowId,
    stub,
    ask: (message: string) =>
      ZWorkflowStub.updateWithStart(start, stub.ask(message)).pipe(
        Effect.retry({ while: ({ _tag }) => _tag === "NotAcceptingError", schedule: Schedule.spaced("250 millis") })
      ),
    tell: (message: string) => ZWorkflowStub.signalWithStart(start, stub.tell(message)),
    /** None if the conversation is not open. */
    state: ZWorkflowStub.describe(stub).pipe(
      Effect.flatMap(({ status }) => status.name === "RUNNING" ? Effect.asSome(stub.state()) : Effect.succeedNone),
      Effect.catchTag("WorkflowNotFoundError", () => Effect.succeed(Option.none()))
    ),
    memories: (kind?: Kind) => client.newWorkflowStub(ListMemories, once()).run({ user, ...(kind && { kind }) }),
    forget: (id: number | "all") => client.newWorkflowStub(ForgetMemories, once()).run({ user, id })
  }
})

/** What `connect` gives. */
export type ConversationClient = Effect.Success<ReturnType<typeof connect>>
