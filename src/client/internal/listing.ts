import type { Client, WorkflowHandle } from "@temporalio/client"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { ServiceError, WorkflowNotFoundError } from "../../contract/ClientErrors.ts"
import { notFound, toServiceError } from "./errors.ts"
import { type Gateway, request } from "./gateway.ts"

/** A run's whole history, in the SDK's form. */
export type ZWorkflowExecutionHistory = Awaited<ReturnType<WorkflowHandle["fetchHistory"]>>

/** One event of a history, in the SDK's form. */
export type ZHistoryEvent = NonNullable<ZWorkflowExecutionHistory["events"]>[number]

/** What one of the SDK's listings gives, fetched a page at a time. */
export const listed = <A>({ sdk }: Gateway, list: (sdk: Client) => AsyncIterable<A>): Stream.Stream<A, ServiceError> =>
  Stream.suspend(() => Stream.fromAsyncIterable(list(sdk), toServiceError))

/** A run's events, fetched a page at a time. */
export const streamHistory = (
  gateway: Gateway,
  workflowId: string,
  runId: string | undefined
): Stream.Stream<ZHistoryEvent, WorkflowNotFoundError | ServiceError> =>
  Stream.paginate(new Uint8Array(), (nextPageToken: Uint8Array) =>
    Effect.map(
      request(gateway, (sdk) =>
        sdk.workflowService.getWorkflowExecutionHistory({
          namespace: sdk.options.namespace,
          execution: { workflowId, runId: runId ?? null },
          nextPageToken
        }), notFound(workflowId)),
      (page) =>
        [
          page.history?.events ?? [],
          page.nextPageToken?.length ? Option.some(page.nextPageToken) : Option.none()
        ] as const
    ))
