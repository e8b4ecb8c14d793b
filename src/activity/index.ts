export * as ZActivity from "./ZActivity.ts"
