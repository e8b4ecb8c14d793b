#!/usr/bin/env node
const installed = (name: string): boolean => {
  try {
    import.meta.resolve(name)
    return true
  } catch {
    return false
  }
}

const missing = ["effect", "@effect/platform-node"].filter((name) => !installed(name))
if (missing.length > 0) {
  console.error(
    `The ztemporal command needs ${missing.join(" and ")}. Run: npm install ${
      missing.map((name) => `${name}@^4.2.1`).join(" ")
    }`
  )
  process.exit(1)
}
await import("./main.ts")

export {}
