// One run's life: its states, its messages, its defects and its end. It reaches the SDK only through a `Host`.

export { Change } from "./changes.ts"
export { watchStep } from "./defects.ts"
export { Drain } from "./drain.ts"
export { type AnyFiber, Condition, Fibers, forCall, PendingCall } from "./fibers.ts"
export type { Host, Message } from "./host.ts"
export { Instance, withInstance } from "./instance.ts"
export { CurrentUpdateId, type Done } from "./messages.ts"
export { EnclosingSagas, Sagas } from "./sagas.ts"
export { exitOf, isChild, isInterrupted, mayCatch } from "./unwinding.ts"
export { awaitUnless } from "./waits.ts"
