import { Effect, Layer } from "effect"
import { ZWorkflowServiceStubs } from "ztemporal"
import { host } from "./host.ts"

const [address, taskQueue] = process.argv.slice(2)
process.on("disconnect", () => process.exit())
host(taskQueue, "stuck", (event) => process.send(event)).pipe(
  Layer.provide(ZWorkflowServiceStubs.layer({ address })),
  Layer.launch,
  Effect.runPromise
)
