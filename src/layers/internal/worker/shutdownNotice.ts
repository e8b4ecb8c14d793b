import type { Context as SdkContext } from "@temporalio/activity"
import { ActivityCancellationDetails, ApplicationFailure, CancelledFailure } from "@temporalio/common"
import proto from "@temporalio/proto"
import type { ActivityInterceptorsFactory, Worker } from "@temporalio/worker"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { setShutdownNotice } from "../../../activity/internal/shutdown.ts"
import { longestTimer } from "../../ZWorkerOptions.ts"
import { nativeWorkerOf } from "./nativeWorker.ts"

/** Gives an attempt a second way to be cancelled, which looks as the SDK's own does at shutdown. */
const cancellable = (sdk: SdkContext): () => void => {
  const controller = new AbortController()
  const { signal } = controller
  const cancelled = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)))
  cancelled.catch(() => {})
  const own = sdk.cancellationSignal
  own.addEventListener("abort", () => controller.abort(own.reason))
  Object.assign(sdk, { cancellationSignal: signal, cancelled })
  return () => {
    if (signal.aborted) return
    const value = new ActivityCancellationDetails({ workerShutdown: true })
    Object.defineProperty(sdk, "cancellationDetails", { value })
    controller.abort(new CancelledFailure("WORKER_SHUTDOWN"))
  }
}

const handOverMessage = "The worker shut down during a local activity, which the next worker runs again"

/** The completion that fails an activation's task, if it brings the failure of a local activity to one of these runs. */
const handOver = (bytes: Buffer, runIds: ReadonlySet<string>): Buffer | undefined => {
  const { workflow_activation: { WorkflowActivation }, workflow_completion: { WorkflowActivationCompletion } } =
    proto.coresdk
  const { jobs, runId } = WorkflowActivation.decode(bytes)
  if (!runIds.has(runId) || !jobs.some(({ resolveActivity: job }) => job?.isLocal && job.result?.failed)) {
    return undefined
  }
  const failed = { failure: { message: handOverMessage } }
  return Buffer.from(WorkflowActivationCompletion.encodeDelimited({ runId, failed }).finish())
}

const notices = new WeakMap<Worker, Deferred.Deferred<void>>()

/** Tells a worker's attempts of its shutdown ahead of time, when something else has to drain first. */
export const announceShutdown = (worker: Worker): Effect.Effect<unknown> =>
  Effect.suspend(() => Deferred.succeed(notices.get(worker)!, undefined))

/**
 * Tells a worker's attempts of its shutdown, and cancels the local ones after the grace time, which the SDK does not.
 * The SDK would retry those on this worker, and a final failure would reach the workflow. So their workflow task fails
 * instead, which records nothing of them, and gives the run to the next worker at once.
 */
export const shutdownNotice = (): {
  readonly interceptor: ActivityInterceptorsFactory
  readonly attach: (worker: Worker) => void
  /** Shutdown has begun. Gives what to call once it is over. */
  readonly begin: (graceMillis: number) => () => void
} => {
  const notice = Deferred.makeUnsafe<void>()
  const local = new Set<() => void>()
  const handedOver = new Set<string>()
  let graceIsOver = false
  return {
    interceptor: (sdk) => {
      setShutdownNotice(sdk, notice)
      if (!sdk.info.isLocal) return {}
      const cancel = cancellable(sdk)
      return {
        inbound: {
          execute: async (input, next) => {
            local.add(cancel)
            try {
              if (!graceIsOver) return await next(input)
            } catch (error) {
              if (!graceIsOver) throw error
            } finally {
              local.delete(cancel)
            }
            handedOver.add(sdk.info.workflowExecution?.runId ?? "")
            throw ApplicationFailure.create({ message: handOverMessage, nonRetryable: true, category: "BENIGN" })
          }
        }
      }
    },
    attach: (worker) => {
      notices.set(worker, notice)
      const native = nativeWorkerOf(worker)
      const poll = native.pollWorkflowActivation
      native.pollWorkflowActivation = async () => {
        for (;;) {
          const activation = await poll()
          const completion = handedOver.size > 0 ? handOver(activation, handedOver) : undefined
          if (completion === undefined) return activation
          await native.completeWorkflowActivation(completion)
        }
      }
    },
    begin: (graceMillis) => {
      Deferred.doneUnsafe(notice, Effect.void)
      const timer = setTimeout(() => {
        graceIsOver = true
        for (const cancel of local) cancel()
      }, Math.min(graceMillis, longestTimer))
      return () => clearTimeout(timer)
    }
  }
}
