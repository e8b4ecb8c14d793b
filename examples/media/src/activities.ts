import { Clock, Effect, type FileSystem, Layer, Schema } from "effect"
import { join } from "node:path"
import { type ActivityImplementation, ZActivity, ZActivitySession } from "ztemporal"
import { FileActivities, VendorActivities } from "./contracts.ts"
import { Archive } from "./services/Archive.ts"
import { Scratch, withNewFile } from "./services/Scratch.ts"
import { Vendor } from "./services/Vendor.ts"
import { encode, type Preset } from "./video/encode.ts"
import type { Ffmpeg } from "./video/Ffmpeg.ts"
import { merge } from "./video/merge.ts"
import { probe } from "./video/probe.ts"

const Progress = Schema.Struct({ percent: Schema.Int })
const logEveryMillis = 2000

/** Puts each new percent in a heartbeat, where Temporal's UI shows it, and now and then in the log. */
const progress = Effect.fnUntraced(function*(what: string) {
  const { save } = yield* ZActivity.checkpoint(Progress)
  let last = -1
  let loggedAt = yield* Clock.currentTimeMillis
  return Effect.fnUntraced(function*(fraction: number) {
    const percent = Math.floor(fraction * 100)
    if (percent === last) return
    last = percent
    yield* save({ percent })
    const now = yield* Clock.currentTimeMillis
    if (percent < 100 && now - loggedAt < logEveryMillis) return
    loggedAt = now
    yield* Effect.log(`${what}: ${percent}%`)
  })
})

/** The session's folder: made by the first activity that needs it, and removed however the session ends. */
const sessionFolder = ZActivitySession.resource(Scratch.use((scratch) => Effect.orDie(scratch.folder)))

const vendorActivities = VendorActivities.toLayer({
  getStatus: (deviceId) => Vendor.use((vendor) => vendor.status(deviceId)),
  getFootage: (deviceId) => Vendor.use((vendor) => vendor.footage(deviceId))
})

const fileActivities = (preset: Preset) =>
  FileActivities.toLayer({
    download: Effect.fnUntraced(function*(clip) {
      const vendor = yield* Vendor
      const onProgress = yield* progress(`Downloading ${JSON.stringify(clip.name)}`)
      return yield* withNewFile(yield* sessionFolder, (path, file) =>
        vendor.download(clip, path, onProgress).pipe(
          Effect.andThen(probe({ path, name: clip.name })),
          Effect.map(({ format }) => ({ file, format }))
        ))
    }),

    encode: Effect.fnUntraced(function*({ file, format, name }) {
      const folder = yield* sessionFolder
      const clip = { path: join(folder, file), name }
      const onProgress = yield* progress(`Encoding ${JSON.stringify(name)}`)
      return yield* withNewFile(
        folder,
        (output, part) => Effect.as(encode({ clip, output, format, preset, onProgress }), part)
      )
    }),

    merge: Effect.fnUntraced(function*(files) {
      const folder = yield* sessionFolder
      const parts = files.map((file) => join(folder, file))
      const onProgress = yield* progress("Merging")
      return yield* withNewFile(
        folder,
        (output, file) => Effect.map(merge({ parts, output, onProgress }), (seconds) => ({ file, seconds }))
      )
    }),

    upload: Effect.fnUntraced(function*({ file, key }) {
      const archive = yield* Archive
      return yield* archive.upload(key, join(yield* sessionFolder, file), yield* progress(`Uploading ${key}`))
    })
  })

/** All of the pipeline's activities. */
export const activities = (preset: Preset): Layer.Layer<
  ActivityImplementation<"Vendor"> | ActivityImplementation<"Files">,
  never,
  Vendor | Archive | Scratch | Ffmpeg | FileSystem.FileSystem
> => Layer.merge(vendorActivities, fileActivities(preset))
