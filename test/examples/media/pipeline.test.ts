import { Context, Duration, Effect, Layer, ManagedRuntime } from "effect"
import { HttpServerRequest, HttpServerResponse } from "effect/http"
import { existsSync, readdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { every, ZScheduleClient, ZScheduleSpec, ZWorkflowClient, ZWorkflowStub } from "ztemporal"
import { ZWorkflowReplayer } from "ztemporal/testing"
import { startApi, webhookPath } from "../../../examples/media/src/api.ts"
import { DeviceWorkflow, deviceWorkflowId } from "../../../examples/media/src/contracts.ts"
import { batchSchedule } from "../../../examples/media/src/schedule.ts"
import { Scratch } from "../../../examples/media/src/services/Scratch.ts"
import { startArchive } from "../../../examples/media/src/standIns/archive.ts"
import { startVendor } from "../../../examples/media/src/standIns/vendor.ts"
import { Ffmpeg } from "../../../examples/media/src/video/Ffmpeg.ts"
import { worker } from "../../../examples/media/src/worker.ts"
import { eventually, Temporal, unique } from "../../support/server.ts"
import { ffmpegsIn, folders, makeClip, Platform, until, watch } from "./support.ts"

const newFolder = folders()
const [sources, scratch, stored] = [newFolder(), newFolder(), newFolder()]
const source = (file: string, name = file) => ({ name, path: join(sources, file) })
const taskQueue = unique("media")

const requests: Array<string> = []
const count = (part: string) => requests.filter((url) => url.includes(part)).length
/** Requests whose URL has one of these parts get a 503, the first two times. */
const outages = new Set<string>()
const middleware = (handler) =>
  HttpServerRequest.HttpServerRequest.use(({ url }) => {
    requests.push(url)
    const down = [...outages].some((part) => url.includes(part)) && requests.filter((seen) => seen === url).length <= 2
    return down ? Effect.succeed(HttpServerResponse.empty({ status: 503 })) : handler
  })

const Site = Context.Service("Site")
const runtime = ManagedRuntime.make(
  Layer.effect(
    Site,
    Effect.gen(function*() {
      const vendor = yield* startVendor({ middleware })
      const archive = yield* startArchive(stored, { middleware })
      yield* Layer.build(worker({ taskQueue, vendor, archive, preset: "ultrafast", sessions: 4 }))
      return { vendor, archive, api: yield* startApi(taskQueue), client: yield* ZWorkflowClient }
    })
  ).pipe(
    Layer.provideMerge([Scratch.layer(scratch), Ffmpeg.layerPackaged, ZWorkflowClient.layer, ZScheduleClient.layer]),
    Layer.provideMerge([Platform, Temporal])
  )
)
let site
beforeAll(async () => {
  writeFileSync(source("notes").path, "Not a video")
  await Promise.all([
    makeClip(source("red.mp4").path, { seconds: 1 }),
    makeClip(source("blue.mov").path, { seconds: 1, color: "blue", fps: 30, tone: 440 }),
    makeClip(source("long.mp4").path, { seconds: 3000, fps: 1, size: "16x16" }),
    makeClip(source("large.mp4").path, { seconds: 0.05, fps: 60, size: "1280x720" })
  ])
  site = await runtime.runPromise(Site)
})
afterAll(() => runtime.dispose())

const run = (body) => runtime.runPromise(Effect.scoped(Effect.gen(body)))
const addDevice = Effect.fnUntraced(function*(status: string, ...clips) {
  const deviceId = unique("cam")
  yield* site.vendor.setDevice(deviceId, status, clips)
  const workflowId = deviceWorkflowId(deviceId)
  return { deviceId, workflowId, stub: site.client.newWorkflowStub(DeviceWorkflow, { taskQueue, workflowId }) }
})
const call = (method: string, path: string, body?: unknown) =>
  Effect.promise(async () => {
    const response = await fetch(site.api + path, { method, body: JSON.stringify(body) })
    return { code: response.status, ...await response.json() }
  })
const ended = (path: string) => eventually(call("GET", path), ({ state }) => state !== "running")
const scratchEmpties = until(() => readdirSync(scratch).length === 0)

it("merges clips whatever the vendor calls them, and stores one copy however often it runs", () =>
  run(function*() {
    const names = ["it's 1.mp4", "-x.mp4", "a:b.mp4", "../up.mp4"]
    const clips = names.map((name, index) => source(index % 2 ? "blue.mov" : "red.mp4", name))
    const { deviceId, stub } = yield* addDevice("success", ...clips)
    const outcome = yield* stub.process({ deviceId })
    expect(outcome).toMatchObject({ status: "uploaded", clips: 4, seconds: 4 })
    const video = yield* Effect.promise(() => watch(site.archive.pathOf(outcome.video.key)))
    expect([0.5, 1.5, 2.5, 3.5].map(video.colorAt)).toEqual(["red", "blue", "red", "blue"])

    expect(yield* stub.process({ deviceId })).toEqual(outcome)
    expect(readdirSync(stored).filter((file) => file.startsWith(deviceId))).toHaveLength(1)
    yield* scratchEmpties
    expect(existsSync(join(scratch, "../up.mp4"))).toBe(false)
  }))

it("starts a device by its contract's route, only under its own id, and streams its stages", () =>
  run(function*() {
    const { deviceId, workflowId } = yield* addDevice("success", source("red.mp4"))
    const path = `/ProcessDevice/${workflowId}`
    expect(yield* call("POST", `${path}-2`, { deviceId })).toMatchObject({ code: 403 })
    expect(yield* call("POST", path, { deviceId })).toMatchObject({ code: 202, workflowId })
    const events = yield* Effect.promise(async () => (await fetch(`${site.api}${path}/stages`)).text())
    expect(events.match(/(?<=^data: ").*(?=")/gm))
      .toEqual(["waiting for a host", "downloading", "encoding clip 1 of 1", "merging", "uploading"])
    expect(yield* call("GET", path)).toMatchObject({ status: "COMPLETED", result: { status: "uploaded" } })
  }))

it("fails with an error that names a file that is not video, with no retry and no upload", () =>
  run(function*() {
    const { deviceId, stub } = yield* addDevice("success", source("red.mp4"), source("notes", "notes.mp4"))
    expect(yield* Effect.flip(stub.process({ deviceId }))).toMatchObject({
      _tag: "UnusableClipError",
      clip: "notes.mp4"
    })
    expect([count(`${deviceId}/files/1`), count(`/videos/${deviceId}`)]).toEqual([1, 0])
    yield* scratchEmpties
  }))

it("shows an encode's progress, and kills ffmpeg when the run is cancelled", () =>
  run(function*() {
    const { deviceId, stub } = yield* addDevice("success", source("long.mp4"), source("large.mp4"))
    const path = `/devices/${deviceId}`
    expect(yield* call("POST", path)).toEqual({ code: 202, url: path })
    yield* eventually(call("GET", path), ({ stage }) => stage === "encoding clip 1 of 2")
    yield* eventually(
      ZWorkflowStub.describe(stub),
      ({ raw }) =>
        raw.pendingActivities.some(({ activityType, heartbeatDetails }) =>
          activityType.name === "encode" && /"percent":\d/.test(Buffer.from(heartbeatDetails?.payloads[0].data ?? []))
        )
    )
    expect(yield* Effect.promise(() => ffmpegsIn(scratch))).toHaveLength(1)

    yield* call("DELETE", path)
    expect((yield* ended(path)).state).toBe("cancelled")
    yield* scratchEmpties
    expect(yield* Effect.promise(() => ffmpegsIn(scratch))).toEqual([])
  }))

it.concurrent("waits out 503s from the vendor and from the archive", () =>
  run(function*() {
    const { deviceId, stub } = yield* addDevice("success", source("red.mp4"))
    const parts = [`${deviceId}/status`, `${deviceId}/files/0`, `/videos/${deviceId}`]
    for (const part of parts) outages.add(part)
    expect((yield* stub.process({ deviceId })).status).toBe("uploaded")
    expect(parts.map(count)).toEqual([3, 3, 3])
  }))

it.concurrent("polls pending footage until the deadline, or until the vendor gives up", () =>
  run(function*() {
    const { deviceId, stub } = yield* addDevice("pending")
    const before = Date.now()
    expect(yield* stub.process({ deviceId, waitFor: Duration.seconds(2) })).toEqual({ status: "still_pending" })
    expect(Date.now() - before).toBeGreaterThanOrEqual(2000)

    const polls = count(`${deviceId}/status`)
    yield* ZWorkflowStub.start(stub.process({ deviceId, pollEvery: Duration.millis(100) }))
    yield* until(() => count(`${deviceId}/status`) >= polls + 2)
    yield* site.vendor.setDevice(deviceId, "not_obtainable", [])
    expect(yield* ZWorkflowStub.result(stub)).toEqual({ status: "not_obtainable" })
    expect(count(`${deviceId}/files`)).toBe(0)
  }))

it.concurrent("keeps its history short and its deadline fixed over many polls, until the webhook ends them", () =>
  run(function*() {
    const { deviceId, stub, workflowId } = yield* addDevice("pending", source("red.mp4"))
    yield* call("POST", `/devices/${deviceId}`, { pollEvery: "23h30m", waitFor: "30 days" })
    const deadlines = new Set<string>()
    const runs = new Set<string>()
    while (runs.size < 3) {
      const polls = count(`${deviceId}/status`)
      yield* call("POST", webhookPath, { deviceId, event: "still pending" })
      yield* until(() => count(`${deviceId}/status`) > polls)
      const { events } = yield* site.client.fetchHistory(workflowId)
      const { input, originalExecutionRunId } = events[0].workflowExecutionStartedEventAttributes
      runs.add(originalExecutionRunId)
      deadlines.add(JSON.parse(Buffer.from(input.payloads[0].data)).deadline)
      expect(events.length).toBeLessThan(130)
    }
    expect([...deadlines]).toEqual([undefined, expect.stringMatching(/^\d{4}-/)])

    yield* Effect.promise(() => fetch(`${site.vendor.url}/devices/${deviceId}/ready`, { method: "POST" }))
    yield* call("POST", webhookPath, { deviceId })
    expect((yield* ZWorkflowStub.result(stub)).status).toBe("uploaded")
    expect(yield* call("POST", webhookPath, { deviceId })).toEqual({ code: 200, delivered: false })
  }))

it.concurrent("runs a batch a few devices at a time, and reports on each", () =>
  run(function*() {
    const devices = yield* Effect.all([
      addDevice("pending", source("red.mp4")),
      addDevice("pending"),
      addDevice("not_obtainable"),
      addDevice("success", source("notes")),
      addDevice("pending")
    ])
    const ids = devices.map(({ deviceId }) => deviceId)
    yield* call("POST", `/devices/${ids[4]}`)
    const { url } = yield* call("POST", "/batches", { deviceIds: [...ids, ids[0], unique("unknown")], concurrency: 2 })
    yield* until(() => count(ids[0]) && count(ids[1]))
    const { events } = yield* site.client.fetchHistory(url.replace("/batches/", "media-batch-"))
    expect(events.filter((event) => event.startChildWorkflowExecutionInitiatedEventAttributes)).toHaveLength(2)

    for (const id of ids.slice(0, 2)) yield* site.vendor.finish(id, site.api + webhookPath)
    expect((yield* ended(url)).result.map(({ outcome }) => outcome)).toMatchObject([
      { status: "uploaded" },
      { status: "no_clips" },
      { status: "not_obtainable" },
      { status: "failed", error: expect.stringContaining("\"notes\" cannot be used") },
      { status: "already_running" },
      { status: "failed", error: expect.stringContaining("HTTP 404") }
    ])
    expect(yield* call("POST", `/devices/${ids[4]}`)).toEqual({ code: 409, error: expect.stringContaining("open run") })
  }))

it.concurrent("is started by a schedule", () =>
  run(function*() {
    const { deviceId } = yield* addDevice("success", source("red.mp4"))
    const id = unique("schedule")
    yield* Layer.build(
      batchSchedule(id, taskQueue, ZScheduleSpec.intervals(every("2 seconds")), { deviceIds: [deviceId] })
    )
    yield* until(() => count(deviceId))
    yield* (yield* ZScheduleClient).getHandle(id).delete
    yield* until(() => readdirSync(stored).some((file) => file.startsWith(deviceId)))
    expect(count(`/videos/${deviceId}`)).toBeGreaterThan(0)
  }))

it("replays runs of version 0.1.0", async () => {
  const workflows = new URL("../../../examples/media/src/workflows.ts", import.meta.url)
  const results = await Effect.runPromise(
    ZWorkflowReplayer.replayWorkflowExecutions(workflows, new URL("histories/", import.meta.url))
  )
  expect(results).toMatchObject({ replayed: 3, allErrors: [] })
})

it.concurrent("says what is wrong with a bad request", () =>
  run(function*() {
    const answers = yield* Effect.all([
      call("POST", "/devices/a%20b"),
      call("POST", "/devices/a", { pollEvery: "0 seconds" }),
      call("POST", "/devices/a", { pollEvery: "6M" }),
      call("POST", "/devices/a", { waitfor: "1 day" }),
      call("POST", "/batches", { deviceIds: Array(1001).fill("a") }),
      call("GET", "/devices/nobody")
    ])
    expect(answers).toEqual(
      [[400, "device id"], [400, "above zero"], [400, "10 minutes"], [400, "waitfor"], [400, "1000"], [404, "nobody"]]
        .map(([code, text]) => ({ code, error: expect.stringContaining(text) }))
    )
  }))
