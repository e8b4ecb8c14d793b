import { type ConnectionOptions, defaultGrpcRetryOptions, makeGrpcRetryInterceptor } from "@temporalio/client"

type Interceptor = NonNullable<ConnectionOptions["interceptors"]>[number]
type Call = ReturnType<Parameters<Interceptor>[1]>
type Status = Parameters<ReturnType<typeof defaultGrpcRetryOptions>["retryableDecider"]>[1]

/** A call that sends nothing, and ends with a status. */
const endedWith = (status: Status): Call => {
  const nothing = (): void => {}
  const used: Partial<Call> = {
    start: (_, listener) => listener?.onReceiveStatus?.(status),
    sendMessage: nothing,
    halfClose: nothing
  }
  // The SDK's retry calls no other method.
  return used as Call
}

/**
 * The SDK's retries, for as long as `enabled` says so and the call is wanted. On its own the SDK sends a cancelled call
 * again, and throws an uncaught error if the connection has closed during the back-off.
 */
export const retrying = (enabled: () => boolean): Interceptor => {
  const retry = defaultGrpcRetryOptions()
  return (options, nextCall) => {
    let cancelled = false
    let attempt: Call | undefined
    let failure: Status | undefined
    const wanted = (): boolean => !cancelled && enabled()
    const call = makeGrpcRetryInterceptor({
      delayFunction: retry.delayFunction,
      retryableDecider: (count, status) => {
        failure = status
        return wanted() && retry.retryableDecider(count, status)
      }
    })(options, (again) => failure === undefined || wanted() ? attempt = nextCall(again) : endedWith(failure))
    call.cancelWithStatus = (code, details) => {
      cancelled = true
      attempt?.cancelWithStatus(code, details)
    }
    return call
  }
}
