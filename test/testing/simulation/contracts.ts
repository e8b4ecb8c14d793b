import { Schema } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  updateMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"

export const Bank = activityInterface("Bank", {
  /** Charges once for each key, and every time for none. */
  charge: activityMethod({ input: Schema.NullOr(Schema.String) }),
  refund: activityMethod({ input: Schema.String }),
  note: activityMethod({ input: Schema.String })
})

/** Each of these takes whether to run its mended twin. */
const run = workflowMethod({ input: Schema.Boolean, success: Schema.Json })

export const Checkout = workflowInterface("Checkout", { run })
export const Undoing = workflowInterface("Undoing", { run })
export const Ordered = workflowInterface("Ordered", { run })
export const Tickets = workflowInterface("Tickets", {
  run,
  peek: queryMethod({ success: Schema.Int }),
  go: signalMethod()
})
export const Gate = workflowInterface("Gate", { run, open: signalMethod(), shut: signalMethod() })

export const Mailbox = workflowInterface("Mailbox", {
  run: workflowMethod({
    input: Schema.Struct({
      mended: Schema.Boolean,
      read: Schema.Array(Schema.String),
      unread: Schema.Array(Schema.String)
    }),
    success: Schema.Array(Schema.String)
  }),
  post: signalMethod({ input: Schema.String })
})

export const Everything = workflowInterface("Everything", {
  run: workflowMethod({ input: Schema.Array(Schema.String), success: Schema.Array(Schema.String) }),
  add: updateMethod({ input: Schema.String, success: Schema.Int }),
  all: queryMethod({ success: Schema.Array(Schema.String) }),
  close: signalMethod()
})
