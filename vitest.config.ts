import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const src = fileURLToPath(new URL("./src", import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^ztemporal$/, replacement: `${src}/index.ts` },
      { find: /^ztemporal\/(\w+)$/, replacement: `${src}/$1/index.ts` }
    ]
  },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/installTools.ts", "test/support/globalSetup.ts"],
    silent: "passed-only",
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2
  }
})
