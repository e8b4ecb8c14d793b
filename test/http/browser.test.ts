import { build } from "esbuild"
import { fileURLToPath } from "node:url"
import { runInNewContext } from "node:vm"
import { expect, it } from "vitest"

it("gives a browser the API, with nothing of Node's", async () => {
  const contents = `
    import { HttpApiClient } from "effect/http-api"
    import { workflowInterface, workflowMethod } from "./contract/index.ts"
    import { ZHttpApi } from "./http/browser.ts"
    const api = ZHttpApi.make([workflowInterface("Order", { place: workflowMethod() })])
    globalThis.path = HttpApiClient.urlBuilder(api).Order.place({ params: { id: "a b" } })`
  const resolveDir = fileURLToPath(new URL("../../src", import.meta.url))
  const { outputFiles } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    platform: "browser",
    write: false
  })
  const page = { TextEncoder, TextDecoder, URL, URLSearchParams, path: "" }
  runInNewContext(outputFiles[0]!.text, page)
  expect(page.path).toBe("/Order/a%20b")
})
