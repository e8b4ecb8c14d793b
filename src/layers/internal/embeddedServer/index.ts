// The embedded server: finding or downloading its binary, and keeping it alive no longer than this process.

export { supervise } from "./childProcess.ts"
export { connectEmbedded } from "./connectEmbedded.ts"
export { findServerBinary, type ServerBinaryOptions } from "./findBinary.ts"
export { type EmbeddedServerOptions, freePort, startEmbeddedServer, untilListening } from "./start.ts"
