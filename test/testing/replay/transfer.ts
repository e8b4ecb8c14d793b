import { Effect } from "effect"
import { ZSaga, ZWorkflow } from "ztemporal"
import { Bank, Transfer } from "./contracts.ts"

/** A saga, as first deployed or with one change. */
export const transfer = (change?: "timer" | "renamed" | "defect") =>
  ZWorkflow.implement(Transfer, {
    transfer: Effect.fnUntraced(function*(to) {
      const bank = ZWorkflow.newActivityStub(Bank, { startToCloseTimeout: "1 minute" })
      yield* ZSaga.make(bank.withdraw(to), change === "timer" ? Effect.sleep("1 second") : bank.refund(to))
      if (change === "defect") throw new Error(`cannot pay "${to}"`)
      yield* change === "renamed" ? bank.refund(to) : bank.deposit(to)
      return `paid ${to}`
    }, (saga) => ZSaga.run(saga))
  })
