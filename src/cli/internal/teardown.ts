import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import { makeTeardown } from "../../layers/ZWorker.ts"

let current: Runtime.Teardown = Runtime.defaultTeardown

/** Decides the command's exit code. */
export const teardown: Runtime.Teardown = (exit, onExit) => current(exit, onExit)

/** For a command that runs until it is stopped. Any other has not done its job if a SIGTERM ends it. */
export const exitCleanlyOnSigterm: Effect.Effect<void> = Effect.sync(() => void (current = makeTeardown()))
