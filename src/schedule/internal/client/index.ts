// What the schedule client does: create, update, declare and list.

export { create } from "./create.ts"
export { declare } from "./declare.ts"
export { makeHandles } from "./handle.ts"
export { list } from "./list.ts"
