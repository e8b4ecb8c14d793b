// The SDK and gRPC are CommonJS. In an ES module bundle, esbuild gives them a `require` that throws for Node's own modules
// unless there is a global one. So this supplies it, in such a bundle and nowhere else. Entry points import it first.
const { createRequire } = globalThis.process?.getBuiltinModule?.("node:module") ?? {}

if (createRequire !== undefined && typeof require === "function" && require.cache === undefined) {
  Object.assign(globalThis, { require: createRequire(import.meta.url) })
}
