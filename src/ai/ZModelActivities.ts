import * as EmbeddingModel from "effect/ai/EmbeddingModel"
import * as LanguageModel from "effect/ai/LanguageModel"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import { withAttempt } from "../activity/internal/attempt.ts"
import type { ActivityImplementation } from "../contract/ActivityInterface.ts"
import { embeddingModelActivities, languageModelActivities } from "./internal/activities.ts"
import { broadcast } from "./internal/broadcast.ts"
import { withoutSecrets } from "./internal/errors.ts"
import * as provider from "./internal/provider.ts"

/** Which model a Layer serves. */
export interface Options {
  /** Lets one worker serve several models. A workflow picks one by giving its own Layer the same `name`. */
  readonly name?: string | undefined
}

/** For a worker: answers `ZLanguageModel`'s calls with the `LanguageModel` that you provide to this Layer. */
export const layerLanguageModel = (
  options: Options = {}
): Layer.Layer<ActivityImplementation<"LanguageModel">, never, LanguageModel.LanguageModel> => {
  const activities = languageModelActivities(options.name)
  return activities.toLayer(Effect.map(LanguageModel.LanguageModel, (model) =>
    activities.of({
      generate: (request) => Effect.mapError(provider.generate(model, request), withoutSecrets),
      stream: (request) =>
        withAttempt(({ sdk: { info: { activityId, attempt, workflowExecution: run } } }) =>
          broadcast(
            { workflowId: run?.workflowId ?? activityId, call: `${run?.runId}/${activityId}`, attempt },
            (onPart) => provider.stream(model, request, onPart)
          )
        ).pipe(Effect.mapError(withoutSecrets))
    })))
}

/** For a worker: answers `ZEmbeddingModel`'s calls with the `EmbeddingModel` that you provide to this Layer. */
export const layerEmbeddingModel = (
  options: Options = {}
): Layer.Layer<ActivityImplementation<"EmbeddingModel">, never, EmbeddingModel.EmbeddingModel> => {
  const activities = embeddingModelActivities(options.name)
  return activities.toLayer(Effect.map(EmbeddingModel.EmbeddingModel, (model) =>
    activities.of({
      embed: ({ inputs }) =>
        Effect.mapBoth(model.embedMany(inputs), {
          onFailure: withoutSecrets,
          onSuccess: ({ embeddings, usage: { inputTokens } }) => ({
            version: 1 as const,
            vectors: embeddings.map(({ vector }) => [...vector]),
            ...(inputTokens !== undefined && { inputTokens })
          })
        })
    })))
}
