import type { ProtoFailure, RetryState } from "@temporalio/common"
import { millisOf, type Start } from "./model.ts"

/** The server's verdict on a failed attempt: the wait before the next one, or why there is none. */
export const retryAfter = (
  policy: Start["retry"],
  attempt: number,
  failure: ProtoFailure | undefined,
  timeLeft: number
): number | RetryState => {
  if (policy === null) return "RETRY_POLICY_NOT_SET"
  const application = failure?.applicationFailureInfo
  if (application?.nonRetryable || (application && policy.nonRetryableErrorTypes?.includes(application.type ?? ""))) {
    return "NON_RETRYABLE_FAILURE"
  }
  if (policy.maximumAttempts && attempt >= policy.maximumAttempts) return "MAXIMUM_ATTEMPTS_REACHED"
  const first = millisOf(policy.initialInterval) ?? 1000
  const longest = millisOf(policy.maximumInterval) ?? 100 * first
  const wait = millisOf(application?.nextRetryDelay) ??
    Math.min(Math.round(first * (policy.backoffCoefficient || 2) ** (attempt - 1)), longest)
  return wait < timeLeft ? wait : "TIMEOUT"
}
