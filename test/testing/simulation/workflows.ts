import { Deferred, Effect, Queue, Random } from "effect"
import { ZSaga, ZWorkflow } from "ztemporal"
import { Bank, Checkout, Everything, Gate, Mailbox, Ordered, Tickets, Undoing } from "./contracts.ts"

const bank = ZWorkflow.newActivityStub(Bank, { startToCloseTimeout: "1 minute" })

/** The bug: a charge with no idempotency key. */
export const CheckoutImpl = ZWorkflow.implement(Checkout, {
  run: Effect.fn(function*(mended) {
    yield* bank.note("reserved")
    yield* bank.charge(mended ? (yield* ZWorkflow.info).workflowId : null)
    yield* bank.note("shipped")
    return null
  })
})

/** The bug: the refund is registered only once the charge has answered. */
export const UndoingImpl = ZWorkflow.implement(Undoing, {
  run: (mended) => {
    const once = ZWorkflow.newActivityStub(Bank, { startToCloseTimeout: "1 minute", retry: { maximumAttempts: 1 } })
    return ZSaga.run(Effect.gen(function*() {
      if (mended) yield* ZSaga.compensation(bank.refund("key"))
      yield* once.charge("key")
      if (!mended) yield* ZSaga.compensation(bank.refund("key"))
      yield* bank.note("shipped")
      return null
    }))
  }
})

/** The bug: results are kept in the order in which they come. */
export const OrderedImpl = ZWorkflow.implement(Ordered, {
  run: Effect.fn(function*(mended) {
    const came: Array<string> = []
    const note = (text: string) => Effect.map(bank.note(text), () => (came.push(text), text))
    const inOrder = yield* Effect.forEach(["a", "b"], note, { concurrency: 2 })
    return mended ? inOrder : came
  })
})

/** The bug: a query that changes state. */
export const TicketsImpl = ZWorkflow.implement(Tickets, (mended) =>
  Effect.gen(function*() {
    const go = yield* Deferred.make<void>()
    let next = 0
    return Tickets.of({
      run: () => Effect.andThen(Deferred.await(go), Effect.suspend(() => Effect.as(bank.note(`ticket ${next}`), null))),
      peek: () => Effect.sync(() => mended ? next + 1 : ++next),
      go: () => Deferred.succeed(go, undefined)
    })
  }))

/** The bug: it waits to see a state that the next signal may already have undone. */
export const GateImpl = ZWorkflow.implement(Gate, (mended) =>
  Effect.sync(() => {
    let [isOpen, wasOpen] = [false, false]
    return Gate.of({
      run: () =>
        Effect.gen(function*() {
          yield* bank.note("waiting")
          yield* ZWorkflow.awaitUntil(() => mended ? wasOpen : isOpen)
          return null
        }),
      open: () => Effect.sync(() => isOpen = wasOpen = true),
      shut: () => Effect.sync(() => isOpen = false)
    })
  }))

/** The bug: messages left behind at continue-as-new. */
export const MailboxImpl = ZWorkflow.implement(Mailbox, (given) =>
  Effect.gen(function*() {
    const inbox = yield* Queue.unbounded<string>()
    const read = [...given.read]
    yield* Queue.offerAll(inbox, given.unread)
    const self = ZWorkflow.newContinueAsNewStub(Mailbox)
    return Mailbox.of({
      run: Effect.fn(function*({ mended }) {
        for (let message = yield* Queue.take(inbox); message !== "end"; message = yield* Queue.take(inbox)) {
          read.push(message)
          if (!(yield* ZWorkflow.info).continueAsNewSuggested) continue
          yield* self.run({ mended, read, unread: mended ? yield* Queue.clear(inbox) : [] })
        }
        return read
      }),
      post: (message) => Queue.offer(inbox, message)
    })
  }))

/** No bug, and much that a replay could get wrong. */
export const EverythingImpl = ZWorkflow.implement(Everything, (carried) =>
  Effect.sync(() => {
    const local = ZWorkflow.newLocalActivityStub(Bank, { startToCloseTimeout: "1 minute" })
    const items = [...carried]
    let closed = false
    const roll = ZWorkflow.rollOver({
      next: () => ZWorkflow.newContinueAsNewStub(Everything).run(closed ? [...items, "."] : items)
    })
    const finish = Effect.gen(function*() {
      yield* ZWorkflow.version("new", -1, 1)
      yield* bank.note(`${yield* Random.next} at ${Date.now()}`)
      yield* Effect.raceFirst(Effect.sleep("1 second"), bank.note("raced"))
      yield* ZWorkflow.newChildWorkflowStub(Checkout, { workflowId: "child" }).run(true)
      return items.filter((item) => item !== ".")
    })
    return Everything.of({
      run: () =>
        Effect.andThen(
          Effect.raceFirst(ZWorkflow.awaitUntil(() => closed || items.includes(".")), roll.whenDue),
          finish
        ),
      add: {
        validate: (item) => item === "" ? Effect.die("empty") : Effect.void,
        handle: (item) => Effect.map(local.note(item), () => items.push(item))
      },
      all: () => Effect.sync(() => items),
      close: () => Effect.sync(() => closed = true)
    })
  }))
