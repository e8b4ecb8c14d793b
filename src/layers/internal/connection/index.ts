// Connecting to a server: address, TLS, API keys, profiles and gRPC retries.

export { configError, readConfigFile, readText } from "./configFile.ts"
export { connect } from "./connect.ts"
export { loadConnectionOptions } from "./loadOptions.ts"
export {
  missingWorker,
  waitsForWorker,
  warningOfMissingWorkers,
  type Work,
  workerPatienceMillis
} from "./missingWorker.ts"
export { withMethods } from "./withMethods.ts"
