// The first of Vitest's set-up files. The quick loop leaves it out.
export { installTools as setup } from "./tools.ts"
