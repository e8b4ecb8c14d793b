/** Reading a workflow's streams. */
export { entries, streamVerbs, values } from "./reader.ts"
