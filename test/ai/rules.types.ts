import { Effect, type Layer } from "effect"
import { LanguageModel, Tool, Toolkit } from "effect/ai"
import { type WorkflowRuntime, ZWorkflow } from "ztemporal"
import { ZLanguageModel, ZToolkit } from "ztemporal/ai"
import { Ask, type OutOfStock, Shop } from "./contracts.ts"

const options = { startToCloseTimeout: "1 minute" } as const
const toolkit = ZToolkit.make(Shop, options, { approve: { order: ({ item }) => Effect.succeed(item.length > 0) } })
const text = Effect.map(LanguageModel.generateText({ prompt: "Hi", toolkit }), ({ text }) => text)

ZWorkflow.implement(Ask, { run: () => Effect.provide(text, [ZLanguageModel.layer(), toolkit.layer]) })

// @ts-expect-error the tools have no handlers
ZWorkflow.implement(Ask, { run: () => Effect.provide(text, ZLanguageModel.layer()) })

// @ts-expect-error the model works only in a workflow
export const outside: Layer.Layer<LanguageModel.LanguageModel> = ZLanguageModel.layer()

// @ts-expect-error so do the tools
export const tools: Layer.Layer<never> = toolkit.layer
export const inside: Layer.Layer<never, never, WorkflowRuntime> = toolkit.layer

// @ts-expect-error there is no such tool
ZToolkit.make(Shop, options, { approve: { oder: () => Effect.succeed(true) } })

// @ts-expect-error there is no such field
ZToolkit.make(Shop, options, { fixed: { costumer: "ada" } })

// @ts-expect-error the field is a string
ZToolkit.make(Shop, options, { fixed: { customer: 1 } })

export const erased: Effect.Effect<ZToolkit.ByName, never, WorkflowRuntime> = Effect.map(
  Effect.provide(toolkit, toolkit.layer),
  ZToolkit.byName
)

// @ts-expect-error its failures would not come back as results
Effect.map(Toolkit.make(Tool.make("raises")), (tools) => ZToolkit.byName(tools))

const needy = Tool.make("needy", { failureMode: "return", dependencies: [LanguageModel.LanguageModel] })
// @ts-expect-error its service would be forgotten
Effect.map(Toolkit.make(needy), (tools) => ZToolkit.byName(tools))

export const results = Effect.map(LanguageModel.generateText({ prompt: "Hi", toolkit }), ({ toolResults }) => {
  for (const part of toolResults) {
    if (part.name !== "order") continue
    if (!part.isFailure) return part.result satisfies Date
    if ("item" in part.result) return part.result satisfies OutOfStock
  }
})
