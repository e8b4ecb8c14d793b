import { Effect } from "effect"
import { Greeter, UnknownName } from "./contracts.ts"
import { Greeting } from "./services.ts"

export const GreeterLayer = Greeter.toLayer({
  greet: (who) => who === "" ? Effect.fail(new UnknownName({ who })) : Greeting.useSync((word) => `${word}, ${who}`)
})

export const SilentGreeter = Greeter.toLayer({ greet: () => Effect.succeed("") })
