// Downloads and uploads a file of the given number of megabytes, with both stand-ins in this process.
import { NodeHttpClient, NodeRuntime, NodeServices } from "@effect/platform-node"
import { Console, Effect, FileSystem } from "effect"
import { join } from "node:path"
import { Archive } from "../src/services/Archive.ts"
import { Vendor } from "../src/services/Vendor.ts"
import { startArchive } from "../src/standIns/archive.ts"
import { startVendor } from "../src/standIns/vendor.ts"

Effect.gen(function*() {
  const fs = yield* FileSystem.FileSystem
  const folder = yield* fs.makeTempDirectoryScoped()
  const [source, copy] = [join(folder, "source"), join(folder, "copy")]
  yield* fs.writeFileString(source, "")
  yield* fs.truncate(source, Number(process.argv[2] ?? 100) * 1e6)
  const standIn = yield* startVendor()
  yield* standIn.setDevice("cam", "success", [{ name: "source", path: source }])
  const vendor = yield* Effect.provide(Vendor, Vendor.layer(standIn))
  const archive = yield* Effect.provide(Archive, Archive.layer(yield* startArchive(folder)))

  for (const clip of (yield* vendor.footage("cam")).clips) yield* vendor.download(clip, copy, () => Effect.void)
  const { size } = yield* archive.upload("cam", copy, () => Effect.void)
  yield* Console.log(`${size / 1e6} MB each way, peak memory ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`)
}).pipe(Effect.scoped, Effect.provide([NodeServices.layer, NodeHttpClient.layerNodeHttp]), NodeRuntime.runMain)
