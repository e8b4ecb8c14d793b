// Running a scenario under faults: choosing them, one run with them, shrinking a failure, and telling it.

export { type Fault, planned, randomFrom, scripted } from "./plan.ts"
export { shrink } from "./shrink.ts"
export { toError } from "./story.ts"
export { type Trial, trial } from "./trial.ts"
