// main.ts
import { NodeRuntime } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import {
  ZWorker,
  ZWorkerFactory,
  ZWorkflowClient,
  ZWorkflowOptions,
  ZWorkflowServiceStubs,
  ZWorkflowStub
} from "ztemporal"
import { Greeter, UnknownName, Welcome } from "./contracts.ts"

const GreeterLayer = Greeter.toLayer({ // also takes an Effect that builds this record from other services
  greet: (who) => who === "" ? Effect.fail(new UnknownName({ who })) : Effect.succeed(`Hello, ${who}`)
})

const WelcomeWorker = ZWorkerFactory.newWorker("welcome").pipe(
  ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
  ZWorker.addActivityImplementationLayer(GreeterLayer),
  ZWorker.toLayer
)

const program = Effect.gen(function*() {
  const client = yield* ZWorkflowClient
  const stub = client.newWorkflowStub(Welcome, ZWorkflowOptions.withWorkflowId("welcome-ada").withTaskQueue("welcome"))
  yield* ZWorkflowStub.start(stub.welcome("Ada"))
  yield* ZWorkflowStub.signal(stub.approve())
  yield* Effect.log(yield* ZWorkflowStub.result(stub))
})

const Temporal = ZWorkflowServiceStubs.layerEmbedded() // or .layer({ address }), or .layerConfig
program.pipe(
  Effect.provide(Layer.mergeAll(WelcomeWorker, ZWorkflowClient.layer).pipe(Layer.provide(Temporal))),
  NodeRuntime.runMain
)
