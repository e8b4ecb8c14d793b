import * as AiError from "effect/ai/AiError"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { activityInterface } from "../../contract/ActivityInterface.ts"
import { activityMethod } from "../../contract/Method.ts"
import type { ActivityError } from "../../contract/WorkflowErrors.ts"
import type { ActivityFields, ZActivityOptions } from "../../contract/ZActivityOptions.ts"
import { isTransient, modelError } from "./errors.ts"
import { EmbeddingRequest, EmbeddingResponse, ModelRequest, ModelResponse } from "./wire.ts"

const failing = {
  error: AiError.AiError.check(Schema.makeFilter((error) => !isTransient(error))),
  retryable: AiError.AiError,
  nextRetryDelay: (error: AiError.AiError) => error.retryAfter
}

const activityType = (type: string, name: string | undefined): string => name === undefined ? type : `${type}:${name}`

/** The activities of the language model that has this name, or none. */
export const languageModelActivities = (name: string | undefined) => {
  const call = { input: ModelRequest, success: ModelResponse, ...failing }
  return activityInterface("LanguageModel", {
    generate: activityMethod({ name: activityType("LanguageModel.generate", name), ...call }),
    stream: activityMethod({ name: activityType("LanguageModel.stream", name), ...call })
  })
}

/** The activity of the embedding model that has this name, or none. */
export const embeddingModelActivities = (name: string | undefined) =>
  activityInterface("EmbeddingModel", {
    embed: activityMethod({
      name: activityType("EmbeddingModel.embed", name),
      input: EmbeddingRequest,
      success: EmbeddingResponse,
      ...failing
    })
  })

/** Options for a model call. The attempts are limited, because one that breaks off may still be billed. */
export const withDefaults = (options: ActivityFields): ZActivityOptions => ({
  ...options,
  startToCloseTimeout: options.startToCloseTimeout ?? "10 minutes",
  heartbeatTimeout: options.heartbeatTimeout ?? "30 seconds",
  retry: { ...options.retry, maximumAttempts: options.retry?.maximumAttempts ?? 10 }
})

const toReason = ({ message: description, reason }: ActivityError): AiError.AiErrorReason =>
  reason === "PayloadTooLarge" || reason === "InvalidInput"
    ? new AiError.InvalidRequestError({ description })
    : reason === "TimedOut"
    ? new AiError.InternalProviderError({ description })
    : new AiError.UnknownError({ description })

/** Effect's models fail with `AiError` alone, so a failure of Temporal's becomes one too. */
export const asAiError = <A, R>(
  call: Effect.Effect<A, AiError.AiError | ActivityError, R>
): Effect.Effect<A, AiError.AiError, R> =>
  Effect.catchTag(call, "ActivityError", (error) => Effect.fail(modelError(toReason(error))))
