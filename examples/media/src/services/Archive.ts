import { Context, Effect, FileSystem, Layer, Stream } from "effect"
import { HttpClient, HttpClientRequest } from "effect/http"
import { StoredVideo, UnavailableError } from "../model.ts"
import * as Http from "./http.ts"

const stallTime = "2 minutes"

const make = Effect.fnUntraced(function*(endpoint: Http.Endpoint) {
  const client = yield* HttpClient.HttpClient
  const fs = yield* FileSystem.FileSystem

  return Archive.of({
    upload: Effect.fn("Archive.upload")(function*(key, path, onProgress) {
      const what = `Uploading ${key}`
      const { sha256, size } = yield* Effect.orDie(Http.digest(fs.stream(path), () => onProgress(0)))
      let sent = 0
      const body = Stream.tap(fs.stream(path), (chunk) => onProgress((sent += chunk.length) / size))
      const request = HttpClientRequest.put(Http.urlOf(endpoint, `/videos/${key}`)).pipe(
        HttpClientRequest.setHeader("x-content-sha256", sha256),
        HttpClientRequest.bodyStream(body, { contentType: "video/mp4", contentLength: size })
      )
      const stalled = Effect.gen(function*() {
        for (let before = -1; sent > before; yield* Effect.sleep(stallTime)) before = sent
        return yield* new UnavailableError({ message: `${what}: no progress in ${stallTime}` })
      })
      const response = yield* Effect.raceFirst(Http.send(client, what, Http.authorize(endpoint, request)), stalled)
      return yield* Http.readJson(what, StoredVideo, response).pipe(Http.answerInTime(what))
    })
  })
})

/** The internal API that keeps the merged videos. */
export class Archive extends Context.Service<Archive, {
  /** Streams a file to the archive. If the key is taken, the archive keeps and describes the copy that it has. */
  readonly upload: (
    key: string,
    path: string,
    onProgress: Http.OnTransfer
  ) => Effect.Effect<StoredVideo, Http.RequestError>
}>()("media/Archive") {
  /** A client of the archive at `endpoint`. */
  static layer(endpoint: Http.Endpoint): Layer.Layer<Archive, never, HttpClient.HttpClient | FileSystem.FileSystem> {
    return Layer.effect(Archive, make(endpoint))
  }
}
