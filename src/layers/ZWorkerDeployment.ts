import type { ConnectionLike } from "@temporalio/client"
import type { WorkerDeploymentVersion } from "@temporalio/common"
import * as Effect from "effect/Effect"
import { toServiceError } from "../client/internal/errors.ts"
import { ZWorkflowServiceStubs } from "../client/internal/serviceStubs.ts"
import type { ServiceError } from "../contract/ClientErrors.ts"

/** Where a deployment sends its workflows. */
export interface Description {
  /** The build that gets new runs, and those that upgrade by themselves. Undefined while unversioned workers do. */
  readonly currentBuildId: string | undefined
  /** The build that gets a share of them instead. */
  readonly ramping: { readonly buildId: string; readonly percentage: number } | undefined
  /** Every build that has had a worker. One that is `drained` has no pinned run open, and gets no new one. */
  readonly versions: ReadonlyArray<{ readonly buildId: string; readonly drained: boolean }>
}

type Request<A> = Effect.Effect<A, ServiceError, ZWorkflowServiceStubs>

const request = <A>(send: (service: ConnectionLike["workflowService"], namespace: string) => Promise<A>): Request<A> =>
  Effect.flatMap(ZWorkflowServiceStubs, ({ connection, namespace }) =>
    Effect.tryPromise({
      try: (signal) => connection.withAbortSignal(signal, () => send(connection.workflowService, namespace)),
      catch: toServiceError
    }))

const identity = "ztemporal"

/** `VERSION_DRAINAGE_STATUS_DRAINED` in Temporal's API. */
const drained = 2

/** A deployment's builds and routing. The server knows a deployment once one of its workers has polled. */
export const describe = (deploymentName: string): Request<Description> =>
  request(async (service, namespace) => {
    const { workerDeploymentInfo: info } = await service.describeWorkerDeployment({ namespace, deploymentName })
    const routing = info?.routingConfig
    const buildId = routing?.rampingDeploymentVersion?.buildId
    return {
      currentBuildId: routing?.currentDeploymentVersion?.buildId || undefined,
      ramping: buildId ? { buildId, percentage: routing?.rampingVersionPercentage ?? 0 } : undefined,
      versions: (info?.versionSummaries ?? []).map(({ deploymentVersion, drainageInfo }) => ({
        buildId: deploymentVersion?.buildId ?? "",
        drained: drainageInfo?.status === drained
      }))
    }
  })

/** Sends new runs, and open ones that upgrade by themselves, to a build whose workers are polling. */
export const setCurrentVersion = (version: WorkerDeploymentVersion): Request<void> =>
  Effect.asVoid(
    request((service, namespace) => service.setWorkerDeploymentCurrentVersion({ ...version, namespace, identity }))
  )

/** Sends a share of them, from 0 to 100 percent, to a build that is not the current one. */
export const setRampingVersion = (version: WorkerDeploymentVersion, percentage: number): Request<void> =>
  Effect.asVoid(
    request((service, namespace) =>
      service.setWorkerDeploymentRampingVersion({ ...version, percentage, namespace, identity })
    )
  )
