import { Effect } from "effect"
import { ZWorkflow } from "ztemporal"
import { Greeter, Welcome } from "./contracts.ts"

const greeter = ZWorkflow.newActivityStub(Greeter, { startToCloseTimeout: "1 minute" })

export const WelcomeImpl = ZWorkflow.implement(Welcome, {
  welcome: ({ who }) => Effect.map(greeter.greet(who), (greeting) => `${greeting}!`),
  wave: () => Effect.void
})
