import type { Worker } from "@temporalio/worker"

/** The SDK's calls to its native worker, in protobuf bytes. It looks each one up as it calls it. */
export interface NativeWorker {
  recordActivityHeartbeat(heartbeat: Buffer): void
  pollWorkflowActivation(): Promise<Buffer>
  completeWorkflowActivation(completion: Buffer): Promise<void>
}

/** A worker's native part. */
export const nativeWorkerOf = (worker: Worker): NativeWorker =>
  // The field is protected. `test/activity/habits.test.ts` fails if an upgrade changes it.
  (worker as unknown as { readonly nativeWorker: NativeWorker }).nativeWorker
