import { Effect, Latch, Option, Schedule, Schema, type Scope, Stream } from "effect"
import { ZWorkflowStub } from "ztemporal"
import { ZTokenStream } from "ztemporal/ai"
import type { ConversationClient } from "../client.ts"
import { Step } from "../conversation/Step.ts"
import { Kind } from "../memory/Fact.ts"
import type { Screen } from "./Screen.ts"
import { makeView } from "./view.ts"

const help = `/memories [${Kind.literals.join("|")}]  list what is remembered about you
/forget <id>|all  delete memories
/end              end this conversation; memories and notes stay
/quit             leave, and keep the conversation open`

const often = Schedule.spaced("100 millis")

/** Runs the chat until the user leaves or input ends. Gives the number of messages and commands that failed. */
export const chat: (
  conversation: ConversationClient,
  screen: Screen,
  quiet: boolean
) => Effect.Effect<number, Error, Scope.Scope> = Effect.fnUntraced(function*(conversation, screen, quiet) {
  const view = makeView(screen, quiet)
  let failures = 0
  const fail = (problem: string) => {
    failures++
    screen.line(`! ${problem}`)
  }
  const approvalAsked = yield* Latch.make()
  yield* Stream.runForEach(yield* ZTokenStream.subscribe(conversation.workflowId), (event) => {
    view.onEvent(event)
    const asks = event._tag === "Custom" && Schema.is(Step.cases.ApprovalAsked)(event.data)
    return asks ? approvalAsked.open : Effect.void
  }).pipe(Effect.catch(({ message }) => Effect.sync(() => screen.line(`! ${message}`))), Effect.forkScoped)

  // The state, not the stream, says what needs approval: the stream keeps nothing for a chat that was away.
  const answerApprovals = Effect.gen(function*() {
    while (true) {
      yield* Effect.timeoutOption(approvalAsked.await, "1 second")
      yield* approvalAsked.close
      const approval = Option.getOrUndefined(Option.flatten(yield* Effect.option(conversation.state)))?.approval
      if (!approval) continue
      const request = `The scribe wants to write the note "${approval.title}":\n${approval.text.replace(/^/gm, "  | ")}`
      const answer = yield* screen.ask(request, "Allow it? [y/N] ")
      if (Option.isNone(answer)) return "leave" as const
      yield* conversation.stub.decide({ id: approval.id, approved: /^y(es)?$/i.test(answer.value.trim()) })
    }
  })
  const attend = <A, E>(work: Effect.Effect<A, E>) => Effect.raceFirst(work, answerApprovals)
  const idle = Effect.repeat(conversation.state, {
    while: (state) => Option.isSome(state) && state.value.busy,
    schedule: often
  })
  // A reply can overtake the last of its tokens.
  const caughtUp = Effect.sync(view.inTurn).pipe(
    Effect.repeat({ while: (inTurn) => inTurn, times: 10, schedule: often })
  )

  const commands: Record<string, (argument: string) => Effect.Effect<"leave" | void, Error>> = {
    "/quit": () => Effect.succeed("leave"),
    "/help": () => Effect.sync(() => screen.line(help)),
    "/end": Effect.fnUntraced(function*(): Effect.fn.Return<"leave", Error> {
      if (Option.isNone(yield* conversation.state)) return "leave"
      yield* conversation.stub.end()
      const { turns } = yield* ZWorkflowStub.result(conversation.stub)
      screen.line(`The conversation has ended. Turns: ${turns}.`)
      return "leave"
    }),
    "/memories": Effect.fnUntraced(function*(kind) {
      if (kind !== "" && !Schema.is(Kind)(kind)) return fail(`The kinds are ${Kind.literals.join(", ")}.`)
      if ((yield* attend(idle)) === "leave") return "leave"
      const memories = yield* conversation.memories(kind || undefined)
      screen.line(
        memories.map(({ day, id, kind, text }) => `${id}. ${text} (${kind}, ${day})`).join("\n") || "No memories."
      )
    }),
    "/forget": Effect.fnUntraced(function*(id) {
      if (!/^(all|\d{1,15})$/.test(id)) return fail("Give an id from /memories, or all.")
      if ((yield* attend(idle)) === "leave") return "leave"
      screen.line(`Memories deleted: ${yield* conversation.forget(id === "all" ? id : Number(id))}.`)
    })
  }

  const respond = Effect.fnUntraced(function*(line: string) {
    const [, name, argument = ""] = /^(\/[a-z]+)(?:[ \t]+(.*))?$/.exec(line.toLowerCase()) ?? []
    if (name !== undefined) {
      return yield* commands[name]?.(argument) ?? Effect.sync(() => fail(`There is no ${name}.\n${help}`))
    }
    const reply = yield* attend(conversation.ask(line))
    if (reply === "leave") return reply
    yield* caughtUp
    view.onReply(reply)
    if (reply.outcome !== "answered") failures++
    // A script's transcript should not depend on how fast facts are extracted.
    if (!screen.interactive && (yield* attend(idle)) === "leave") return "leave"
  })

  const resumed = yield* conversation.state
  if (Option.isSome(resumed)) {
    screen.line(`Resuming, with the settings that the conversation began with. Turns so far: ${resumed.value.turns}.`)
    const state = yield* attend(idle)
    if (state === "leave") return failures
    yield* caughtUp
    const lastReply = Option.getOrUndefined(state)?.lastReply
    if (lastReply) view.onReply(lastReply)
  }
  while (true) {
    const line = Option.map(yield* screen.readLine("you> "), (line) => line.trim())
    if (Option.isNone(line)) return failures
    if (line.value === "") continue
    const next = yield* Effect.catch(
      respond(line.value),
      ({ message }) => Effect.sync(() => fail(message))
    )
    if (next === "leave") return failures
  }
})
