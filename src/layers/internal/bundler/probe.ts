import assert from "node:assert"
import { createContext, runInContext } from "node:vm"
import { BundleError } from "../../WorkerErrors.ts"

class IdleStorage {
  getStore(): undefined {
    return undefined
  }
}

/** Loads the modules as the SDK would for a run, which their top level may rely on, and asks for their workflows. */
const ask = `{
  let types
  __TEMPORAL__.importWorkflows = () => (types = __TEMPORAL__.workflowTypes(), { default() {} })
  __TEMPORAL__.api.initRuntime({ info: { unsafe: {} }, now: 0, randomnessSeed: [0], getTimeOfDay: () => 0n })
  JSON.stringify(types)
}`

/** The workflow types in a bundle. Whatever would fail every run as it loads, fails here instead. */
export const workflowTypesIn = (code: string): Array<string> => {
  const silent = new Proxy({}, { get: () => () => {} })
  const globals = { AbortController, assert, atob, btoa, TextDecoder, TextEncoder, URL, URLSearchParams }
  const context = createContext({ ...globals, AsyncLocalStorage: IdleStorage, console: silent })
  try {
    runInContext(code.slice(0, code.lastIndexOf("//# sourceMappingURL=")), context, { displayErrors: false })
    return JSON.parse(runInContext(ask, context, { displayErrors: false }))
  } catch (cause) {
    // The error is of the other context, so `instanceof` does not know it.
    const message = String(Object(cause).message ?? cause)
    const hint = / is not defined$/.test(message)
      ? ". Temporal's sandbox has no Node globals; pass the value as input"
      : ""
    throw new BundleError({ reason: "LoadFailed", message: message + hint })
  }
}
