import { Effect, FileSystem, type PlatformError, Schema, type Scope } from "effect"
import { HttpClient, HttpClientRequest, HttpRouter, type HttpServerError, HttpServerResponse } from "effect/http"
import { listen, type ListenOptions } from "../listen.ts"
import type { FootageStatus } from "../model.ts"
import { type Digest, digest } from "../services/http.ts"
import type { Clip } from "../video/probe.ts"

/** A stand-in for the vendor's API. */
export interface VendorStandIn {
  readonly url: string
  /** Adds a device, or replaces it. */
  readonly setDevice: (
    deviceId: string,
    status: FootageStatus,
    clips: ReadonlyArray<Clip>
  ) => Effect.Effect<void, PlatformError.PlatformError>
  /** Makes a device's footage ready, and posts to `webhook` to say so. */
  readonly finish: (deviceId: string, webhook: string) => Effect.Effect<void>
}

interface Device {
  status: FootageStatus
  readonly clips: ReadonlyArray<Clip & Digest>
}

const notFound = HttpServerResponse.jsonUnsafe({ error: "Not found" }, { status: 404 })
const Params = Schema.Struct({ id: Schema.String, index: Schema.optionalKey(Schema.FiniteFromString) })

/** Starts a stand-in for the vendor's API, with no devices yet. */
export const startVendor = Effect.fnUntraced(function*(options: ListenOptions = {}): Effect.fn.Return<
  VendorStandIn,
  HttpServerError.ServeError,
  FileSystem.FileSystem | HttpClient.HttpClient | Scope.Scope
> {
  const fs = yield* FileSystem.FileSystem
  const client = HttpClient.filterStatusOk(yield* HttpClient.HttpClient)
  const devices = new Map<string, Device>()
  const requested = Effect.map(HttpRouter.schemaPathParams(Params), (path) => ({ ...path, ...devices.get(path.id) }))
  const markReady = (deviceId: string): boolean => {
    const device = devices.get(deviceId)
    if (device) device.status = "success"
    return device !== undefined
  }

  const url: string = yield* listen([
    HttpRouter.route(
      "GET",
      "/devices/:id/status",
      Effect.map(requested, ({ status }) => status ? HttpServerResponse.jsonUnsafe({ status }) : notFound)
    ),
    HttpRouter.route(
      "GET",
      "/devices/:id/files",
      Effect.map(requested, ({ clips = [], id, status }) => {
        const files = clips.map(({ name, sha256, size }, index) => (
          { name, url: `${url}/devices/${id}/files/${index}`, size, sha256 }
        ))
        return status === "success" ? HttpServerResponse.jsonUnsafe({ files }) : notFound
      })
    ),
    HttpRouter.route(
      "GET",
      "/devices/:id/files/:index",
      Effect.flatMap(requested, ({ clips, index = -1 }) => {
        const clip = clips?.[index]
        return clip ? HttpServerResponse.file(clip.path) : Effect.succeed(notFound)
      })
    ),
    // No real vendor has this: it lets a person play the vendor's part.
    HttpRouter.route(
      "POST",
      "/devices/:id/ready",
      Effect.map(requested, ({ id }) => markReady(id) ? HttpServerResponse.jsonUnsafe({ status: "success" }) : notFound)
    )
  ], options)

  return {
    url,
    setDevice: Effect.fnUntraced(function*(deviceId, status, clips) {
      const describe = (clip: Clip) => Effect.map(digest(fs.stream(clip.path)), (sum) => ({ ...clip, ...sum }))
      devices.set(deviceId, { status, clips: yield* Effect.forEach(clips, describe) })
    }),
    finish: Effect.fnUntraced(function*(deviceId, webhook) {
      markReady(deviceId)
      yield* client.execute(HttpClientRequest.post(webhook).pipe(HttpClientRequest.bodyJsonUnsafe({ deviceId }))).pipe(
        Effect.flatMap((response) => response.text),
        Effect.catch((error) => Effect.logWarning(`The vendor's webhook was not delivered: ${error.message}`))
      )
    })
  }
})
