import { OpenAiClient, OpenAiEmbeddingModel, OpenAiLanguageModel } from "@effect/ai-openai-compat"
import { Layer, type Redacted } from "effect"
import type { EmbeddingModel, LanguageModel } from "effect/ai"
import { FetchHttpClient } from "effect/http"

/** An OpenAI-compatible endpoint. Local servers often need no key. */
export interface Endpoint {
  readonly url: string
  readonly apiKey?: Redacted.Redacted | undefined
}

const layerClient = ({ apiKey, url }: Endpoint): Layer.Layer<OpenAiClient.OpenAiClient> =>
  OpenAiClient.layer({ apiUrl: url.replace(/\/+$/, ""), apiKey }).pipe(Layer.provide(FetchHttpClient.layer))

/** A chat model of the endpoint. */
export const layerChatModel = (endpoint: Endpoint, model: string): Layer.Layer<LanguageModel.LanguageModel> =>
  OpenAiLanguageModel.layer({ model }).pipe(Layer.provide(layerClient(endpoint)))

/** An embedding model of the endpoint. */
export const layerEmbeddingModel = (endpoint: Endpoint, model: string): Layer.Layer<EmbeddingModel.EmbeddingModel> =>
  OpenAiEmbeddingModel.layer({ model }).pipe(Layer.provide(layerClient(endpoint)))
