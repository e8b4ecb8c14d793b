// Hosting sessions on a worker.

export { hostSessions } from "./hostSessions.ts"
