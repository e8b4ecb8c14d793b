import proto from "@temporalio/proto"
import type { ActivityInterceptorsFactory, Worker } from "@temporalio/worker"
import { heartbeatsOf } from "../../../activity/internal/heartbeats.ts"
import { nativeWorkerOf } from "./nativeWorker.ts"

/**
 * Lets a worker's attempts repeat their latest heartbeat byte for byte. The SDK's public way would encode the details
 * again, and write a new blob to outside storage, each time.
 */
export const heartbeatResender = (): {
  readonly interceptor: ActivityInterceptorsFactory
  readonly attach: (worker: Worker) => void
} => {
  const latest = new Map<string, Buffer | undefined>()
  let send: ((bytes: Buffer) => void) | undefined
  return {
    interceptor: (sdk) => ({
      inbound: {
        execute: async (input, next) => {
          const token = sdk.info.base64TaskToken
          latest.set(token, undefined)
          heartbeatsOf(sdk).resend = () => {
            // With no bytes, the first heartbeat is still being encoded, or the attempt is over.
            const bytes = latest.get(token)
            if (bytes !== undefined) send?.(bytes)
          }
          try {
            return await next(input)
          } finally {
            latest.delete(token)
          }
        }
      }
    }),
    attach: (worker) => {
      const nativeWorker = nativeWorkerOf(worker)
      const record = nativeWorker.recordActivityHeartbeat
      nativeWorker.recordActivityHeartbeat = (bytes) => {
        const token = Buffer.from(proto.coresdk.ActivityHeartbeat.decodeDelimited(bytes).taskToken).toString("base64")
        if (latest.has(token)) latest.set(token, bytes)
        record(bytes)
      }
      // An attempt can outlive a worker that was given up, whose native part is gone.
      send = (bytes) => void (["RUNNING", "STOPPING", "DRAINING"].includes(worker.getState()) && record(bytes))
    }
  }
}
