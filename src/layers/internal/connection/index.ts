// Connecting to a server: address, TLS, API keys, profiles and gRPC retries.

export { configError, readConfigFile, readText } from "./configFile.ts"
export { connect } from "./connect.ts"
export { loadConnectionOptions } from "./loadOptions.ts"
export { waitsForWorker, workerPatienceMillis } from "./missingWorker.ts"
export { isPolled, notePolling, type Work } from "./pollers.ts"
export { warningOfMissingWorkers } from "./watchForWorkers.ts"
export { withMethods } from "./withMethods.ts"
