import { Context, Effect, FileSystem, Layer, Schema, Stream } from "effect"
import { HttpClient, HttpClientRequest } from "effect/http"
import { createHash } from "node:crypto"
import { type Footage, FootageStatus, maxClips, RefusedError, RemoteClip, UnavailableError } from "../model.ts"
import * as Http from "./http.ts"

const StatusAnswer = Schema.Struct({ status: FootageStatus })
const FilesAnswer = Schema.Struct({ files: Schema.Array(RemoteClip) })

/** The same footage always gets the same key, so processing it again stores nothing new. */
const keyOf = (deviceId: string, clips: ReadonlyArray<RemoteClip>): string => {
  const contents = JSON.stringify(clips.map(({ sha256, size, url }) => [size, sha256 ?? url]))
  return `${deviceId}-${createHash("sha256").update(contents).digest("hex").slice(0, 16)}`
}

const make = Effect.fnUntraced(function*(endpoint: Http.Endpoint) {
  const client = HttpClient.followRedirects(yield* HttpClient.HttpClient)
  const fs = yield* FileSystem.FileSystem
  const get = (what: string, url: string) =>
    Http.send(client, what, Http.authorize(endpoint, HttpClientRequest.get(url)))
  const getJson = <A>(what: string, path: string, schema: Schema.Decoder<A>) =>
    get(what, Http.urlOf(endpoint, path)).pipe(
      Effect.flatMap((response) => Http.readJson(what, schema, response)),
      Http.answerInTime(what)
    )

  return Vendor.of({
    status: (deviceId) =>
      getJson(`Asking the vendor about ${deviceId}`, `/devices/${deviceId}/status`, StatusAnswer).pipe(
        Effect.map(({ status }) => status)
      ),

    footage: Effect.fn("Vendor.footage")(function*(deviceId) {
      const what = `Asking the vendor for the files of ${deviceId}`
      const { files } = yield* getJson(what, `/devices/${deviceId}/files`, FilesAnswer)
      if (files.length > maxClips) {
        return yield* new RefusedError({ message: `${what}: there are ${files.length}, and the limit is ${maxClips}` })
      }
      return { key: keyOf(deviceId, files), clips: files }
    }),

    download: Effect.fn("Vendor.download")(function*(clip, path, onProgress) {
      const what = `Downloading ${JSON.stringify(clip.name)}`
      if (!/^https?:/i.test(clip.url) || !URL.canParse(clip.url)) {
        return yield* new RefusedError({ message: `${what}: the vendor gave no HTTP URL for it` })
      }
      const broken = (detail: string) => new UnavailableError({ message: `${what}: ${detail}` })
      const file = yield* Effect.orDie(fs.open(path, { flag: "wx" }))
      const response = yield* get(what, clip.url).pipe(Http.answerInTime(what))
      const received = yield* Http.digest(
        response.stream.pipe(Stream.mapError(Http.brokeOff(what)), Stream.timeout(Http.patience)),
        (chunk, size) =>
          size > clip.size
            ? Effect.fail(broken(`got more than the ${clip.size} bytes that the vendor listed`))
            : Effect.andThen(Effect.orDie(file.writeAll(chunk)), onProgress(size / clip.size))
      )
      if (received.size !== clip.size) return yield* broken(`got ${received.size} of ${clip.size} bytes`)
      if (clip.sha256 !== undefined && clip.sha256.toLowerCase() !== received.sha256) {
        return yield* broken("its SHA-256 is not the one that the vendor listed")
      }
    }, Effect.scoped)
  })
})

/** The vendor's API, where devices leave their footage. */
export class Vendor extends Context.Service<Vendor, {
  readonly status: (deviceId: string) => Effect.Effect<FootageStatus, Http.RequestError>
  readonly footage: (deviceId: string) => Effect.Effect<Footage, Http.RequestError>
  /** Streams a clip into a new file, and succeeds only if all of it arrived. */
  readonly download: (
    clip: RemoteClip,
    path: string,
    onProgress: Http.OnTransfer
  ) => Effect.Effect<void, Http.RequestError>
}>()("media/Vendor") {
  /** A client of the vendor at `endpoint`. */
  static layer(endpoint: Http.Endpoint): Layer.Layer<Vendor, never, HttpClient.HttpClient | FileSystem.FileSystem> {
    return Layer.effect(Vendor, make(endpoint))
  }
}
