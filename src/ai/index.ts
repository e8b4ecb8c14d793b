export { TokenStreamError } from "./TokenStreamError.ts"
export * as ZTokenStream from "./ZTokenStream.ts"
