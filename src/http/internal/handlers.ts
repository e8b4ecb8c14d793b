import * as ByteSize from "effect/ByteSize"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as HttpBody from "effect/http/HttpBody"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerError } from "effect/http/HttpServerError"
import { type HttpServerRequest, MaxBodySize } from "effect/http/HttpServerRequest"
import * as Respondable from "effect/http/HttpServerRespondable"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { WorkflowTarget } from "../../client/internal/workflowCalls.ts"
import type { StreamCall, UpdateCall, WorkflowCall } from "../../client/WorkflowCalls.ts"
import type { WorkflowClient } from "../../client/ZWorkflowClient.ts"
import { ZWorkflowStub } from "../../client/ZWorkflowStub.ts"
import { StreamTruncatedError, WorkflowNotFoundError } from "../../contract/ClientErrors.ts"
import { toSdk } from "../../contract/internal/chain.ts"
import { targetOf } from "../../contract/internal/stub.ts"
import type { WorkflowInterface } from "../../contract/WorkflowInterface.ts"
import { workflowFields } from "../../contract/ZWorkflowOptions.ts"
import { argumentsOf } from "./body.ts"
import { declaredBy, type Route } from "./endpoints.ts"
import { hidden, notFound, refusal, told, tooLarge, unsuccessful } from "./errors.ts"
import type { Asked, Contract, Options } from "./types.ts"

/** A request whose body has not been read. */
export interface Incoming {
  readonly request: HttpServerRequest
  readonly params: { readonly id: string }
}

type Answer = Effect.Effect<unknown, unknown, unknown>

/** The server's own limit, in bytes. */
const longestId = 1000

const isOverflow = (error: unknown): boolean =>
  error instanceof HttpServerError && error.reason._tag === "RequestParseError" &&
  error.reason.reason === "BodyTooLarge"

/** The router skips an empty segment and stops at a semicolon, so such a path would reach another workflow. */
const misreading = (url: string, workflowType: string): string | undefined => {
  const path = url.replace(/\?.*/s, "").toLowerCase()
  if (path.includes(";")) return "Write a semicolon in a path as %3B"
  return path.includes(`/${encodeURI(workflowType)}//`.toLowerCase()) ? "The id is empty" : undefined
}

/** Node sends no headers until the body begins, and a stream may be quiet for long. Proxies must not hold it back. */
const openAtOnce = HttpEffect.appendPreResponseHandler((_, response) => {
  const { body } = response
  if (body._tag !== "Stream") return Effect.succeed(response)
  const opened = Stream.prepend(body.stream, [new TextEncoder().encode(": open\n\n")])
  return Effect.succeed(response.pipe(
    HttpServerResponse.setBody(HttpBody.stream(opened, body.contentType)),
    HttpServerResponse.setHeaders({ "cache-control": "no-cache", "x-accel-buffering": "no" })
  ))
})

/** The offset after the last one that a reader has seen. */
const resumeAt = (lastEventId = ""): Effect.Effect<number | undefined, unknown> =>
  lastEventId === ""
    ? Effect.undefined
    : /^\d+$/.test(lastEventId) && Number.isSafeInteger(Number(lastEventId) + 1)
    ? Effect.succeed(Number(lastEventId) + 1)
    : refusal("InvalidInput", "Last-Event-ID must be the id of one of this stream's events")

/** The handler of one endpoint. */
export const handlerOf = (
  client: WorkflowClient,
  contract: Contract,
  { key, kind, method }: Route,
  { authorize, maxBodySize, ...given }: Options<unknown>
): (incoming: Incoming) => Answer => {
  const workflowType = contract.entry.name
  const starting = { ...given, taskQueue: given.taskQueue ?? contract.taskQueue }
  if (typeof authorize !== "function") throw new TypeError(`ZHttpApi needs "authorize", which says who may do what`)
  if (starting.taskQueue === undefined) throw new TypeError(`ZHttpApi needs "taskQueue": ${contract.name} names none`)
  if (maxBodySize !== undefined && !(Number.isSafeInteger(maxBodySize) && maxBodySize >= 0)) {
    throw new TypeError(`ZHttpApi's "maxBodySize" is a number of bytes, and not ${maxBodySize}`)
  }
  // A misspelt option fails the start of the server, and not each request.
  toSdk(workflowFields)({ ...starting, workflowId: "" })

  // `routesOf` has checked that it is one.
  const untyped = contract as WorkflowInterface
  const stubOf = (workflowId: string) => client.newWorkflowStub(untyped, { ...starting, workflowId })
  const { payloadSizeLimit } = targetOf<WorkflowTarget>(stubOf("")).gateway
  const limit = maxBodySize ?? Math.min(payloadSizeLimit, 50 * 1024 * 1024)
  const limited = Effect.provideService(MaxBodySize, ByteSize.bytes(limit))
  const read = argumentsOf(method, limit)
  const isDeclared = Schema.is(Schema.Union(declaredBy(kind === "update" ? method : contract.entry)))

  /** Lets out a declared error, and of any other only what the caller may know. */
  const outward = (cause: Cause.Cause<unknown>, asked: Asked): Effect.Effect<never, unknown> => {
    if (Cause.hasInterruptsOnly(cause)) return Effect.failCause(cause)
    const error = Cause.hasDies(cause) ? undefined : Cause.squash(cause)
    if (isOverflow(error)) return tooLarge(limit)
    const known = told(error, asked) ?? (error instanceof StreamTruncatedError || isDeclared(error) ? error : undefined)
    return known === undefined ? hidden(cause, asked) : Effect.fail(known)
  }

  const answer = Effect.fnUntraced(function*(request: HttpServerRequest, asked: Asked) {
    const { workflowId } = asked
    const problem = misreading(request.url, workflowType)
    if (problem !== undefined) return yield* refusal("InvalidInput", problem)
    const updateId = request.headers["idempotency-key"] || undefined
    if ([workflowId, updateId].some((id) => new TextEncoder().encode(id).length > longestId) || workflowId === "") {
      return yield* refusal("InvalidInput", `An id or an Idempotency-Key has 1 to ${longestId} bytes`)
    }
    const args = request.method === "POST" ? yield* read(request) : []
    const latest = stubOf(workflowId)
    const run = yield* Effect.catchIf(
      ZWorkflowStub.describe(latest),
      (error) => error instanceof WorkflowNotFoundError,
      () => Effect.undefined
    )
    if (kind === "start") {
      // With some id policies, a start would end or hide a workflow that is not ours to touch.
      if (run !== undefined && run.type !== workflowType) return yield* notFound(asked)
      return yield* ZWorkflowStub.start(latest[key]!(...args) as WorkflowCall<string, unknown, unknown>)
    }
    if (run?.type !== workflowType) return yield* notFound(asked)
    const { runId, status: { name: status } } = run
    // Bound to the chain whose type was checked, in case the id passes to another workflow meanwhile.
    const firstExecutionRunId = run.raw.workflowExecutionInfo?.firstRunId || runId
    const stub = client.newWorkflowStub(untyped, { workflowId, runId, firstExecutionRunId })
    // The route's kind is that of its method, and so of this call.
    const call = <Call>(): Call => stub[key]!(...args) as Call
    switch (kind) {
      case "signal":
      case "query":
        return yield* call<Answer>()
      case "update":
        return yield* ZWorkflowStub.update(call<UpdateCall<string, unknown, unknown>>(), { updateId })
      case "cancel":
        return yield* ZWorkflowStub.cancel(stub)
      case "status": {
        const result = ZWorkflowStub.result(client.newWorkflowStub(untyped, { workflowId, runId }))
        if (status === "COMPLETED") return { workflowId, runId, status, result: yield* result }
        if (!unsuccessful.some((name) => name === status)) return { workflowId, runId, status: "RUNNING" }
        const error = yield* Effect.flip(result)
        const shown = isDeclared(error) ? error : told(error, asked)
        return shown === undefined ? yield* Effect.fail(error) : { workflowId, runId, status, error: shown }
      }
      case "stream": {
        const from = yield* resumeAt(request.headers["last-event-id"])
        const entries = ZWorkflowStub.streamWithOffsets(call<StreamCall<unknown, unknown>>(), { from })
        // A browser connects again whenever a response ends, until it gets a 204.
        if (status === "COMPLETED" && request.headers.accept === "text/event-stream") {
          const isSpent = yield* Stream.runHead(entries).pipe(
            Effect.map(Option.isNone),
            Effect.orElseSucceed(() => false)
          )
          if (isSpent) return HttpServerResponse.empty()
        }
        yield* openAtOnce
        return entries.pipe(
          Stream.map(({ offset, value }) => ({ id: String(offset), event: "message", data: value })),
          Stream.catchCause((cause) => Stream.fromEffect(outward(cause, asked)))
        )
      }
    }
  })

  return ({ params, request }) => {
    const name = method === contract.entry ? undefined : method.name
    const asked: Asked = { workflowType, workflowId: params.id, kind, method: name }
    return Effect.suspend(() => authorize(request, asked)).pipe(
      Effect.matchEffect({
        onSuccess: (allowed) => allowed === true ? answer(request, asked) : refusal("Forbidden", "This is not allowed"),
        onFailure: (error): Answer =>
          Respondable.isRespondable(error) && !isOverflow(error) ? Respondable.toResponse(error) : Effect.fail(error)
      }),
      Effect.catchCause((cause) => outward(cause, asked)),
      limited
    )
  }
}
