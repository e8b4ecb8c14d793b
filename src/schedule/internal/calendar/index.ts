// When a spec fires: pure arithmetic, with no server.

export { compile } from "./compile.ts"
export { type Calendar, type FieldName, fieldNames, isAll, monthEnds, toRuns } from "./fields.ts"
export { describe, nextTimes } from "./preview.ts"
export { requireShortSkips } from "./skipLimit.ts"
export { matchingTimes, type Spec } from "./times.ts"
