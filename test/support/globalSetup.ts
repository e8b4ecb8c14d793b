import { Effect, Exit, Scope } from "effect"
import type { TestProject } from "vitest/node"
import { startEmbeddedServer } from "../../src/layers/internal/embeddedServer/start.ts"
import { installTools } from "./tools.ts"

declare module "vitest" {
  export interface ProvidedContext {
    temporalAddress: string
  }
}

/** Starts the dev server that all test files share. */
export default async function setup(project: TestProject) {
  installTools()
  const scope = Scope.makeUnsafe()
  const server = await startEmbeddedServer({
    startTimeout: "3 minutes",
    // By default the server lets one workflow id start a new run only once a second.
    dynamicConfig: { "history.workflowIdReuseMinimalInterval": "0s" },
    searchAttributes: {
      CustomKeyword: "Keyword",
      CustomKeywordList: "KeywordList",
      CustomInt: "Int",
      CustomDouble: "Double",
      CustomBool: "Bool",
      CustomText: "Text",
      CustomDatetime: "Datetime"
    }
  }).pipe(Scope.provide(scope), Effect.runPromise)
  project.provide("temporalAddress", server.address)
  return () => Effect.runPromise(Scope.close(scope, Exit.void))
}
