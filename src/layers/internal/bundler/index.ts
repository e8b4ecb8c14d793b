// Bundling workflows for the sandbox.

export { inventoryOf } from "./inventory.ts"
export { locate } from "./locate.ts"
export type { BundleOptions, ZWorkflowBundle } from "./types.ts"

/** Loads the bundler, which a worker with a prebuilt bundle does without. */
export const loadBundler = (): Promise<typeof import("./bundle.ts")> => import("./bundle.ts")
