import { Effect, Layer, Option, Schema } from "effect"
import { ZActivity, ZScheduleClient, ZWorker, ZWorkerFactory, ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { Declined, Work } from "./contracts.ts"

export const someDate = new Date("2026-03-04T05:06:07.000Z")

/** The same worker and clients under either library. */
export const appOf = (library: "release" | "today", address: string, taskQueue: string) =>
  ZWorkerFactory.newWorker(taskQueue, { shutdownGraceTime: 0 }).pipe(
    ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
    ZWorker.addActivityImplementationLayer(Work.toLayer({
      stamp: (text) => Effect.succeed(`${text}: ${library}`),
      decline: () => Effect.fail(new Declined({ since: someDate })),
      resume: () =>
        Effect.flatMap(ZActivity.checkpoint(Schema.Date), ({ last, save }) =>
          library === "release"
            ? Effect.andThen(save(someDate), Effect.never)
            : Effect.succeed(Option.getOrElse(last, () => new Date(0))))
    })),
    ZWorker.toLayer,
    Layer.provideMerge(Layer.merge(ZWorkflowClient.layer, ZScheduleClient.layer)),
    Layer.provide(ZWorkflowServiceStubs.layer({ address }))
  )
