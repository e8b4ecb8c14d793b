// workflows.ts: runs in Temporal's sandbox
import { Deferred, Effect } from "effect"
import { ZActivityOptions, ZActivityStub, ZWorkflow } from "ztemporal"
import { Greeter, Welcome } from "./contracts.ts"

export const WelcomeImpl = ZWorkflow.implement(
  Welcome,
  Effect.gen(function*() {
    const greeter = ZWorkflow.newActivityStub(Greeter, ZActivityOptions.withStartToCloseTimeout("10 seconds"))
    const approved = yield* Deferred.make<void>()

    return Welcome.of({
      welcome: (who) =>
        Deferred.await(approved).pipe(
          Effect.timeoutOption("2 days"), // a durable timer
          Effect.andThen(ZActivityStub.execute(greeter.greet(who))),
          Effect.catchTag("UnknownName", () => Effect.succeed("Hello, stranger"))
        ),
      approve: () => Deferred.succeed(approved, undefined),
      isApproved: () => Deferred.isDone(approved)
    })
  })
)
