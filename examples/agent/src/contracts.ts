import { Schema } from "effect"
import { Prompt } from "effect/ai"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"
import { AgentName, Step } from "./conversation/Step.ts"
import { Fact, Kind, Memory, MemoryError, Recall } from "./memory/Fact.ts"

const between = (minimum: number, maximum: number) => Schema.isBetween({ minimum, maximum })

/** Fixed when a conversation starts. The largest token budget keeps a prompt well inside Temporal's payload limit. */
export const Settings = Schema.Struct({
  tokenBudget: Schema.Int.check(between(300, 100_000)),
  maxToolRounds: Schema.Int.check(between(1, 50)),
  idleTimeout: Schema.Duration,
  recallLimit: Schema.Int.check(between(0, 100)),
  minSimilarity: Schema.Finite.check(between(-1, 1)),
  /** The conversation continues as a new run once its history has this many events. */
  rollOverAt: Schema.Int.check(between(20, 10_000))
})
export type Settings = typeof Settings.Type

/** The answer to one message. Unless the outcome is `answered`, the text is the program's and says what happened. */
export const Reply = Schema.Struct({
  agent: AgentName,
  outcome: Schema.Literals(["answered", "refused", "too-many-rounds", "failed"]),
  text: Schema.String
})
export type Reply = typeof Reply.Type

/** A note that the scribe wants to write. */
export const Approval = Schema.Struct({ id: Schema.String, title: Schema.String, text: Schema.String })
export type Approval = typeof Approval.Type

/** What a conversation keeps from turn to turn, and from run to run. */
export const Progress = Schema.Struct({
  agent: AgentName,
  turns: Schema.Int,
  window: Prompt.Prompt,
  lastReply: Schema.NullOr(Reply),
  /** Facts that the database could not take yet. */
  unsaved: Schema.Array(Fact),
  ending: Schema.Boolean
})
export type Progress = typeof Progress.Type

/** The conversation takes no update just now. Ask again in a moment. */
export class NotAcceptingError extends Schema.TaggedError<NotAcceptingError>()("NotAcceptingError", {
  reason: Schema.Literals(["RollingOver", "Ending"])
}) {}

/** One conversation of one user. */
export const Conversation = workflowInterface("Conversation", {
  run: workflowMethod({
    input: Schema.Struct({
      user: Schema.NonEmptyString,
      settings: Settings,
      carried: Schema.optionalKey(
        Schema.Struct({ version: Schema.Literal(1), progress: Progress, unread: Schema.Array(Schema.String) })
      )
    }),
    success: Schema.Struct({ reason: Schema.Literals(["ended", "idle"]), turns: Schema.Int })
  }),
  ask: updateMethod({
    description: "Sends a message, and waits for the reply",
    input: Schema.String,
    success: Reply,
    error: NotAcceptingError
  }),
  tell: signalMethod({ description: "Sends a message without waiting", input: Schema.String }),
  decide: signalMethod({
    description: "Answers the approval that `state` shows",
    input: Schema.Struct({ id: Schema.String, approved: Schema.Boolean })
  }),
  end: signalMethod({ description: "Ends the conversation, once its messages are answered" }),
  state: queryMethod({
    success: Schema.Struct({ ...Progress.fields, busy: Schema.Boolean, approval: Schema.NullOr(Approval) })
  })
})

const user = { user: Schema.String }
const listing = {
  input: Schema.Struct({ ...user, kind: Schema.optionalKey(Kind) }),
  success: Schema.Array(Memory)
}
const forgetting = {
  input: Schema.Struct({ ...user, id: Schema.Union([Schema.Int, Schema.Literal("all")]) }),
  success: Schema.Int
}

/** Lists a user's memories, for a client that has no database of its own. */
export const ListMemories = workflowInterface("ListMemories", {
  run: workflowMethod({ ...listing, error: MemoryError })
})

/** Deletes one of a user's memories, or all, and returns how many it deleted. */
export const ForgetMemories = workflowInterface("ForgetMemories", {
  run: workflowMethod({ ...forgetting, error: MemoryError })
})

/** Long-term memory. The activities embed the texts themselves, so that no vector enters a history. */
export const Memories = activityInterface("Memories", {
  recall: activityMethod({ input: Recall, success: Schema.Array(Memory), retryable: MemoryError }),
  remember: activityMethod({
    input: Schema.Struct({ ...user, facts: Schema.Array(Fact) }),
    success: Schema.Array(Fact),
    retryable: MemoryError
  }),
  listMemories: activityMethod({ ...listing, retryable: MemoryError }),
  forgetMemories: activityMethod({ ...forgetting, retryable: MemoryError })
})

/** Shows a step to whoever is listening to the conversation. */
export const Audience = activityInterface("Audience", {
  show: activityMethod({ input: Schema.Struct({ workflowId: Schema.String, step: Step }) })
})

/** A tool cannot do what the model asked. The model reads the message. */
export class ToolError extends Schema.TaggedError<ToolError>()("ToolError", { message: Schema.String }) {}

/** The assistant's tools. */
export const Calendar = activityInterface("Calendar", {
  currentTime: activityMethod({
    description: "Tells the weekday, date and time",
    input: Schema.Struct({
      timeZone: Schema.optionalKey(
        Schema.String.annotate({ description: "An IANA name such as Europe/Oslo. Default: the local zone" })
      )
    }),
    success: Schema.String,
    error: ToolError
  })
})

/** The scribe's tools. The workflow fills in `user`. */
export const Notes = activityInterface("Notes", {
  listNotes: activityMethod({
    description: "Lists the titles of the user's notes",
    input: Schema.Struct(user),
    success: Schema.Array(Schema.String)
  }),
  readNote: activityMethod({
    description: "Reads a note",
    input: Schema.Struct({ ...user, title: Schema.String }),
    success: Schema.String,
    error: ToolError
  }),
  writeNote: activityMethod({
    description: "Creates a note or replaces its whole text, if the user approves",
    input: Schema.Struct({ ...user, title: Schema.String, text: Schema.String }),
    success: Schema.String,
    error: ToolError
  })
})
