import { ApplicationFailure, type RetryPolicy, type RetryState } from "@temporalio/common"
import { msOptionalToNumber } from "@temporalio/common/lib/time"

/** The server's verdict on a failed attempt: the wait before the next one, or why there is none. */
export const retryAfter = (
  policy: RetryPolicy | undefined,
  attempt: number,
  failure: Error | undefined,
  timeLeft: number
): number | RetryState => {
  if (policy === undefined) return "RETRY_POLICY_NOT_SET"
  const application = failure instanceof ApplicationFailure ? failure : undefined
  if (application?.nonRetryable || policy.nonRetryableErrorTypes?.includes(application?.type ?? "")) {
    return "NON_RETRYABLE_FAILURE"
  }
  if (policy.maximumAttempts && attempt >= policy.maximumAttempts) return "MAXIMUM_ATTEMPTS_REACHED"
  const first = msOptionalToNumber(policy.initialInterval) || 1000
  const longest = msOptionalToNumber(policy.maximumInterval) || 100 * first
  const wait = msOptionalToNumber(application?.nextRetryDelay ?? undefined) ??
    Math.min(Math.round(first * (policy.backoffCoefficient || 2) ** (attempt - 1)), longest)
  return wait < timeLeft ? wait : "TIMEOUT"
}
