import { Effect, FileSystem, Schema, type Scope, Semaphore } from "effect"
import { HttpRouter, type HttpServerError, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { join } from "node:path"
import { listen, type ListenOptions } from "../listen.ts"
import { digest } from "../services/http.ts"
import { withNewFile } from "../services/Scratch.ts"

/** A stand-in for the internal API that keeps the merged videos. */
export interface ArchiveStandIn {
  readonly url: string
  /** Where the video with this key is kept. */
  readonly pathOf: (key: string) => string
}

const Params = Schema.Struct({ key: Schema.String.check(Schema.isPattern(/^\w[\w.-]*$/)) })
const problem = (status: number, error: string) => HttpServerResponse.jsonUnsafe({ error }, { status })

/** Starts a stand-in for the archive, which keeps its videos in `folder`. */
export const startArchive = Effect.fnUntraced(function*(
  folder: string,
  options: ListenOptions = {}
): Effect.fn.Return<ArchiveStandIn, HttpServerError.ServeError, FileSystem.FileSystem | Scope.Scope> {
  const fs = yield* FileSystem.FileSystem
  const storing = yield* Semaphore.make(1)
  const pathOf = (key: string) => join(folder, `${key}.mp4`)

  const receive = Effect.fnUntraced(function*(request: HttpServerRequest.HttpServerRequest, path: string) {
    const file = yield* fs.open(path, { flag: "wx" })
    return yield* digest(request.stream, (chunk) => file.writeAll(chunk))
  }, Effect.scoped)

  const put = Effect.fnUntraced(function*(request: HttpServerRequest.HttpServerRequest, partial: string) {
    const { key } = yield* HttpRouter.schemaPathParams(Params)
    const received = yield* receive(request, partial)
    if (received.sha256 !== request.headers["x-content-sha256"]) {
      yield* fs.remove(partial)
      return problem(400, "The body does not match x-content-sha256")
    }
    const repeated = yield* fs.exists(pathOf(key)).pipe(
      Effect.tap((exists) => exists ? fs.remove(partial) : fs.rename(partial, pathOf(key))),
      Semaphore.withPermit(storing)
    )
    const stored = repeated ? yield* digest(fs.stream(pathOf(key))) : received
    return HttpServerResponse.jsonUnsafe({ key, ...stored }, { status: repeated ? 200 : 201 })
  })

  const url = yield* listen([
    HttpRouter.route(
      "PUT",
      "/videos/:key",
      (request) =>
        withNewFile(folder, (partial) => put(request, partial)).pipe(Effect.provideService(FileSystem.FileSystem, fs))
    ),
    HttpRouter.route(
      "GET",
      "/videos/:key",
      Effect.gen(function*() {
        const path = pathOf((yield* HttpRouter.schemaPathParams(Params)).key)
        return (yield* fs.exists(path)) ? yield* HttpServerResponse.file(path) : problem(404, "Not found")
      })
    )
  ], options)
  return { url, pathOf }
})
