import { Effect, Layer, Semaphore } from "effect"
import { AiError, EmbeddingModel } from "effect/ai"
import { MemoryError } from "./Fact.ts"

/** The sentence model that runs in this process. */
export const localModel = "Xenova/all-MiniLM-L6-v2"

const load = async () => {
  const { pipeline } = await import("@huggingface/transformers")
  return pipeline("feature-extraction", localModel, { dtype: "q8", session_options: { intraOpNumThreads: 1 } })
}

/** Embeds on the CPU. The first use downloads the model (23 MB) from Hugging Face. */
export const layerLocalEmbeddings: Layer.Layer<EmbeddingModel.EmbeddingModel, MemoryError> = Layer.effect(
  EmbeddingModel.EmbeddingModel,
  Effect.gen(function*() {
    const extract = yield* Effect.acquireRelease(
      Effect.tryPromise({
        try: load,
        catch: (cause) =>
          new MemoryError({
            message: `Could not load ${localModel} (${String(cause)}). ` +
              "Allow access to huggingface.co once, or use the provider's embeddings with --embedding-model."
          })
      }),
      (extract) => Effect.promise(() => extract.dispose())
    )
    const oneAtATime = yield* Semaphore.make(1)
    // One text a run: in a batch, the quantised model's vector for a text depends on the other texts.
    const embed = (text: string) =>
      Effect.tryPromise({
        try: async () => Array.from((await extract(text, { pooling: "mean", normalize: true })).data, Number),
        catch: (cause) =>
          AiError.make({
            module: localModel,
            method: "embed",
            reason: new AiError.InternalProviderError({ description: String(cause) })
          })
      }).pipe(Effect.uninterruptible, oneAtATime.withPermit)
    return yield* EmbeddingModel.make({
      embedMany: ({ inputs }) =>
        Effect.map(Effect.forEach(inputs, embed), (results) => ({ results, usage: { inputTokens: undefined } }))
    })
  })
)
