import { Effect, Layer } from "effect"
import { startApi, webhookPath } from "../api.ts"
import { Scratch } from "../services/Scratch.ts"
import { startArchive } from "../standIns/archive.ts"
import { startVendor, type VendorStandIn } from "../standIns/vendor.ts"
import type { Preset } from "../video/encode.ts"
import { generateSamples } from "../video/samples.ts"
import { worker } from "../worker.ts"
import { defaultQueue } from "./shared.ts"

/** Starts both stand-ins, the API and a worker in this process. All that they write goes when the scope closes. */
export const startLocal = Effect.fnUntraced(function*(preset: Preset, apiPort?: number) {
  const scratch = yield* Scratch
  const vendor = yield* startVendor()
  const archive = yield* startArchive(yield* scratch.folder)
  const api = yield* startApi(defaultQueue, { port: apiPort })
  yield* Layer.build(worker({ taskQueue: defaultQueue, vendor, archive, preset, sessions: 2 }))
  return { vendor, archive, api, webhook: api + webhookPath }
})

/** The vendor's devices in the demo: one ready, one pending and one whose footage cannot be had. */
export const sampleDevices = { ready: "drone-1", pending: "camera-2", lost: "camera-3" } as const

/** Generates clips, and gives the vendor the sample devices. */
export const addSampleDevices = Effect.fnUntraced(function*(vendor: VendorStandIn) {
  const clips = yield* generateSamples(yield* (yield* Scratch).folder)
  yield* vendor.setDevice(sampleDevices.ready, "success", clips)
  yield* vendor.setDevice(sampleDevices.pending, "pending", clips.slice(1))
  yield* vendor.setDevice(sampleDevices.lost, "not_obtainable", [])
})
