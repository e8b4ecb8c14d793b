import { paginateListObjectsV2, S3, S3ServiceException } from "@aws-sdk/client-s3"
import { Config, Effect, Layer } from "effect"
import { SetupError, TransientError } from "../domain.ts"
import { type Entry, Storage, type StorageError } from "./Storage.ts"

const statusOf = (error: unknown): number | undefined =>
  error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined

const ignoring = (status: number) => (error: unknown): undefined => {
  if (statusOf(error) !== status || (error instanceof Error && error.name === "NoSuchBucket")) throw error
}

const explain = (location: string, error: unknown): StorageError => {
  const status = statusOf(error)
  const name = error instanceof Error ? error.name : ""
  const refused = status !== undefined && (status < 500 || status === 501) && ![408, 409, 429].includes(status)
  return (refused && name !== "RequestTimeout") || name === "CredentialsProviderError"
    ? new SetupError({
      message: `Cannot use ${location} as a lake (${error}). Check that the bucket exists, and AWS_REGION, `
        + "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (or AWS_PROFILE)."
    })
    : new TransientError({ message: `Cannot reach ${location}: ${error}` })
}

const setting = (name: string, fallback: string): Effect.Effect<string | undefined> =>
  Config.NonEmptyString(name).pipe(
    Config.orElse(() => Config.NonEmptyString(fallback)),
    Effect.orElseSucceed(() => undefined)
  )

/** Keeps objects under `s3://bucket/prefix`, on AWS or on any server that honours `If-None-Match` on a PUT. */
export const layer = (location: string): Layer.Layer<Storage> =>
  Layer.effect(
    Storage,
    Effect.gen(function*() {
      const [Bucket = "", ...folders] = location.slice("s3://".length).split("/").filter((part) => part !== "")
      const keyOf = (key: string) => [...folders, key].filter((part) => part !== "").join("/")
      const endpoint = yield* setting("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
      const region = yield* setting("AWS_REGION", "AWS_DEFAULT_REGION")
      const s3 = yield* Effect.acquireRelease(
        Effect.sync(() =>
          new S3({
            ...endpoint === undefined ? {} : { endpoint, forcePathStyle: true },
            region: region ?? "us-east-1",
            followRegionRedirects: true,
            requestChecksumCalculation: "WHEN_REQUIRED",
            maxAttempts: 1 // Temporal retries
          })
        ),
        (client) => Effect.sync(() => client.destroy())
      )

      const call = <A>(run: (options: { abortSignal: AbortSignal }) => Promise<A>): Effect.Effect<A, StorageError> =>
        Effect.tryPromise({ try: (abortSignal) => run({ abortSignal }), catch: (error) => explain(location, error) })
          .pipe(Effect.timeoutOrElse({
            duration: "2 minutes",
            orElse: () => Effect.fail(new TransientError({ message: `${location} did not answer in 2 minutes` }))
          }))
      const remove = (key: string) => Effect.asVoid(call((http) => s3.deleteObject({ Bucket, Key: keyOf(key) }, http)))
      const exists = (key: string) =>
        call(async (http) => await s3.headObject({ Bucket, Key: keyOf(key) }, http).catch(ignoring(404)) !== undefined)
      const entries = (folder: string) =>
        call(async (http) => {
          const Prefix = keyOf(folder) && `${keyOf(folder)}/`
          const found: Array<Entry> = []
          const add = (key = "", size?: number) => found.push({ name: key.slice(Prefix.length), size })
          for await (const page of paginateListObjectsV2({ client: s3 }, { Bucket, Prefix, Delimiter: "/" }, http)) {
            for (const object of page.Contents ?? []) add(object.Key, object.Size ?? 0)
            for (const common of page.CommonPrefixes ?? []) add(common.Prefix?.slice(0, -1))
          }
          return found.filter(({ name }) => name !== "")
        })

      return Storage.of({
        list: (folder) => Effect.map(entries(folder), (found) => found.map(({ name }) => name)),
        entries,
        exists,
        slice: (key, start, end) =>
          call(async (http) => {
            const Range = `bytes=${start}-${end - 1}`
            const object = await s3.getObject({ Bucket, Key: keyOf(key), Range }, http).catch(ignoring(404))
            if (object?.Body === undefined) throw new Error(`${key} was removed while it was read`)
            return await object.Body.transformToByteArray()
          }),
        read: (key) =>
          call(async (http) =>
            (await s3.getObject({ Bucket, Key: keyOf(key) }, http).catch(ignoring(404)))?.Body?.transformToString()
          ),
        create: (key, Body) =>
          Effect.asVoid(
            call((http) => s3.putObject({ Bucket, Key: keyOf(key), Body, IfNoneMatch: "*" }, http).catch(ignoring(412)))
          ),
        move: (from, to) => {
          const CopySource = `${Bucket}/${keyOf(from)}`.split("/").map(encodeURIComponent).join("/")
          return call((http) => s3.copyObject({ Bucket, Key: keyOf(to), CopySource }, http)).pipe(
            // Another writer may have moved it first. Servers differ in their answer to that: 404, 400 or 500.
            Effect.catch((error) => Effect.flatMap(exists(from), (there) => there ? Effect.fail(error) : Effect.void)),
            Effect.andThen(remove(from))
          )
        },
        remove
      })
    })
  )
