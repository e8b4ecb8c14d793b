import * as EmbeddingModel from "effect/ai/EmbeddingModel"
import * as Array from "effect/Array"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { WorkflowRuntime } from "../contract/Requirements.ts"
import { ZWorkflow } from "../workflow/index.ts"
import { asAiError, embeddingModelActivities, withDefaults } from "./internal/activities.ts"
import type * as ZLanguageModel from "./ZLanguageModel.ts"

/** The options of a language model, with the same defaults, and one more. */
export interface Options extends ZLanguageModel.Options {
  /** The most texts in one activity. Default: 16, whose vectors fit in a payload at up to 4,096 dimensions. */
  readonly batchSize?: number | undefined
}

/** For a workflow: Effect's `EmbeddingModel`, with each batch of texts an activity. The vectors enter history. */
export const layer = (options: Options = {}): Layer.Layer<EmbeddingModel.EmbeddingModel, never, WorkflowRuntime> =>
  Layer.effect(
    EmbeddingModel.EmbeddingModel,
    Effect.flatMap(Effect.context<WorkflowRuntime>(), (context) => {
      const { batchSize = 16, name, ...activityOptions } = options
      if (!Number.isInteger(batchSize) || batchSize < 1) {
        throw new RangeError(`batchSize must be a whole number of 1 or more, not ${batchSize}`)
      }
      const stub = ZWorkflow.newActivityStub(embeddingModelActivities(name), withDefaults(activityOptions))
      return EmbeddingModel.make({
        embedMany: ({ inputs }) =>
          Effect.forEach(Array.chunksOf(inputs, batchSize), (inputs) => asAiError(stub.embed({ version: 1, inputs })))
            .pipe(
              Effect.map((batches) => {
                const counts = batches.flatMap(({ inputTokens }) => inputTokens ?? [])
                const inputTokens = counts.length === 0 ? undefined : counts.reduce((sum, count) => sum + count)
                return { results: batches.flatMap(({ vectors }) => vectors), usage: { inputTokens } }
              }),
              Effect.updateContext((caller: Context.Context<never>) => Context.merge(context, caller))
            )
      })
    })
  )
