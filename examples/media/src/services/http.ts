import { Effect, type Redacted, Schema, Stream } from "effect"
import { type HttpClient, type HttpClientError, HttpClientRequest, type HttpClientResponse } from "effect/http"
import { createHash } from "node:crypto"
import { RefusedError, UnavailableError } from "../model.ts"

/** Where a service is, and the bearer token that it wants, if any. */
export interface Endpoint {
  readonly url: string
  readonly token?: Redacted.Redacted<string> | undefined
}

/** Told the fraction of a transfer that is done. */
export type OnTransfer = (fraction: number) => Effect.Effect<void>

/** What a call to a service can fail with. */
export type RequestError = RefusedError | UnavailableError

/** How long a service may stay silent. */
export const patience = "30 seconds"

/** The URL of `path` at a service. */
export const urlOf = (endpoint: Endpoint, path: string): string => endpoint.url.replace(/\/+$/, "") + path

/** Adds the service's token, but only to a request that goes to the service itself. */
export const authorize = (
  { token, url }: Endpoint,
  request: HttpClientRequest.HttpClientRequest
): HttpClientRequest.HttpClientRequest =>
  token && new URL(request.url).origin === new URL(url).origin ? HttpClientRequest.bearerToken(request, token) : request

/** Describes a broken connection without the request, whose headers hold the token. */
export const brokeOff = (what: string) => ({ reason }: HttpClientError.HttpClientError): UnavailableError =>
  new UnavailableError({ message: `${what}: ${reason.cause instanceof Error ? reason.cause.message : reason._tag}` })

/** Sends a request, and sorts its failures into those that are worth another try and those that are not. */
export const send = Effect.fnUntraced(function*(
  client: HttpClient.HttpClient,
  what: string,
  request: HttpClientRequest.HttpClientRequest
): Effect.fn.Return<HttpClientResponse.HttpClientResponse, RequestError> {
  const response = yield* Effect.mapError(client.execute(request), brokeOff(what))
  const { status } = response
  if (status >= 200 && status < 300) return response
  yield* response.stream.pipe(Stream.take(1), Stream.runDrain, Effect.timeout(patience), Effect.ignore)
  const message = `${what}: HTTP ${status}`
  const passing = status >= 500 || status === 408 || status === 429
  return yield* passing ? new UnavailableError({ message }) : new RefusedError({ message })
})

/** Reads a JSON answer. */
export const readJson = <A>(
  what: string,
  schema: Schema.Decoder<A>,
  response: HttpClientResponse.HttpClientResponse
): Effect.Effect<A, RequestError> =>
  response.json.pipe(
    Effect.mapError(brokeOff(what)),
    Effect.flatMap(Schema.decodeUnknownEffect(schema)),
    Effect.catchTag(
      "SchemaError",
      ({ message }) => Effect.fail(new RefusedError({ message: `${what}: unexpected answer. ${message}` }))
    )
  )

/** Gives up on a service that stays silent. */
export const answerInTime =
  (what: string) => <A, E>(self: Effect.Effect<A, E>): Effect.Effect<A, E | UnavailableError> =>
    Effect.timeoutOrElse(self, {
      duration: patience,
      orElse: () => Effect.fail(new UnavailableError({ message: `${what}: no answer in ${patience}` }))
    })

/** The size and SHA-256 of some bytes. */
export interface Digest {
  readonly size: number
  readonly sha256: string
}

/** Reads a stream to its end, one chunk in memory at a time. `each` also gets the count of bytes so far. */
export const digest = Effect.fnUntraced(function*<E, E2 = never>(
  bytes: Stream.Stream<Uint8Array, E>,
  each?: (chunk: Uint8Array, size: number) => Effect.Effect<void, E2>
): Effect.fn.Return<Digest, E | E2> {
  const hash = createHash("sha256")
  let size = 0
  yield* Stream.runForEach(bytes, (chunk) => {
    hash.update(chunk)
    size += chunk.length
    return each && chunk.length > 0 ? each(chunk, size) : Effect.void
  })
  return { size, sha256: hash.digest("hex") }
})
