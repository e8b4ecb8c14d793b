// The in-memory server, which hands tasks to the SDK's own sandbox.

export { type MemoryBackend, type MemoryOptions, startInMemory } from "./backend.ts"
export type { FaultKind, Faults } from "./faults.ts"
