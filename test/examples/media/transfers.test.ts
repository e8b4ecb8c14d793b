import { Effect, Hash, Layer, Redacted } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { spawnSync } from "node:child_process"
import { createHash, randomBytes } from "node:crypto"
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { createServer, type RequestListener } from "node:http"
import { basename, join } from "node:path"
import { PassThrough } from "node:stream"
import { expect, it } from "vitest"
import { listen } from "../../../examples/media/src/listen.ts"
import { Archive } from "../../../examples/media/src/services/Archive.ts"
import { Scratch, withNewFile } from "../../../examples/media/src/services/Scratch.ts"
import { Vendor } from "../../../examples/media/src/services/Vendor.ts"
import { startArchive } from "../../../examples/media/src/standIns/archive.ts"
import { startVendor } from "../../../examples/media/src/standIns/vendor.ts"
import { folders, Platform, until } from "./support.ts"

const newFolder = folders()
const test = (name: string, body) =>
  it(name, () => Effect.runPromise(Effect.gen(body).pipe(Effect.scoped, Effect.provide(Platform))))
const build = (service, layer) => Effect.flatMap(Layer.build(layer), (context) => Effect.provide(service, context))
const quiet = () => Effect.void
const bytes = randomBytes(300_000)
const sha256 = createHash("sha256").update(bytes).digest("hex")
const fileOf = (content: Buffer) => {
  const path = join(newFolder(), "file")
  writeFileSync(path, content)
  return path
}

const serve = (listener: RequestListener) =>
  Effect.acquireRelease(
    Effect.callback((resume) => {
      const server = createServer(listener).listen(0, "127.0.0.1", () => resume(Effect.succeed(server)))
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  ).pipe(Effect.map((server) => `http://127.0.0.1:${server.address().port}`))

const downloadFrom = Effect.fnUntraced(function*(listener: RequestListener, folder: string, listed = {}) {
  const url = yield* serve(listener)
  const vendor = yield* build(Vendor, Vendor.layer({ url }))
  const clip = { name: "a.mp4", url, size: bytes.length, ...listed }
  return yield* withNewFile(folder, (path) => Effect.as(vendor.download(clip, path, quiet), path))
})

test("lists and downloads a device's clips, under a key that follows their contents", function*() {
  const standIn = yield* startVendor()
  const vendor = yield* build(Vendor, Vendor.layer(standIn))
  yield* standIn.setDevice("cam", "success", [{ name: "../up.mp4", path: fileOf(bytes) }])
  const { clips, key } = yield* vendor.footage("cam")
  expect(clips).toMatchObject([{ name: "../up.mp4", size: bytes.length, sha256 }])
  const path = join(newFolder(), "copy")
  yield* vendor.download(clips[0], path, quiet)
  expect(readFileSync(path).equals(bytes)).toBe(true)

  expect((yield* vendor.footage("cam")).key).toBe(key)
  yield* standIn.setDevice("cam", "success", [{ name: "../up.mp4", path: fileOf(randomBytes(bytes.length)) }])
  expect((yield* vendor.footage("cam")).key).not.toBe(key)
  expect(yield* Effect.flip(vendor.status("other"))).toMatchObject({
    _tag: "RefusedError",
    message: "Asking the vendor about other: HTTP 404"
  })
})

test("a server does not hash a response's stream when its client hangs up", function*() {
  let hashed = false
  const stream = Object.assign(new PassThrough(), { [Hash.symbol]: () => Number(hashed = true) })
  stream.write("a")
  const route = HttpRouter.route("GET", "/", Effect.succeed(HttpServerResponse.raw(stream)))
  yield* Effect.scoped(
    Effect.flatMap(
      listen([route], {}),
      (url) => Effect.promise(() => fetch(url).then((response) => response.body.cancel()))
    )
  )
  expect([stream.destroyed, hashed]).toEqual([true, false])
})

test("never takes a cut, long or altered download for whole, and leaves no file", function*() {
  const half = bytes.subarray(0, bytes.length / 2)
  const faults: Array<RequestListener> = [
    (_, response) => response.writeHead(200, { "content-length": bytes.length }).write(half, () => response.destroy()),
    (_, response) => response.write(half, () => response.destroy()),
    (_, response) => response.end(half),
    (_, response) => response.end(Buffer.concat([bytes, half])),
    (_, response) => response.end(Buffer.concat([half, half])),
    (_, response) => response.writeHead(503).end(),
    (_, response) => response.writeHead(429).end()
  ]
  const folder = newFolder()
  for (const fault of faults) {
    const error = yield* Effect.flip(downloadFrom(fault, folder, { sha256 }))
    expect(error).toMatchObject({ _tag: "UnavailableError", message: expect.stringContaining("\"a.mp4\"") })
  }
  expect((yield* Effect.flip(downloadFrom(faults[2], folder))).message).toContain("got 150000 of 300000 bytes")
  expect(readdirSync(folder)).toEqual([])
})

test("writes a download to disk while it arrives", function*() {
  const folder = newFolder()
  const path = yield* downloadFrom(async (_, response) => {
    response.write(bytes.subarray(0, 1000))
    await Effect.runPromise(until(() => statSync(join(folder, readdirSync(folder)[0])).size === 1000))
    response.end(bytes.subarray(1000))
  }, folder)
  expect(readFileSync(path).equals(bytes)).toBe(true)
})

test("refuses a URL that is not HTTP, an unknown status and too many clips", function*() {
  const url = yield* serve((_, response) =>
    response.end(JSON.stringify({ status: "lost", files: Array(501).fill({ name: "a", url: "", size: 1 }) }))
  )
  const vendor = yield* build(Vendor, Vendor.layer({ url }))
  const clip = { name: "a", url: `file://${fileOf(bytes)}`, size: bytes.length }
  const calls = [vendor.download(clip, join(newFolder(), "a"), quiet), vendor.status("cam"), vendor.footage("cam")]
  expect(yield* Effect.forEach(calls, (call) => Effect.flip(call))).toMatchObject(
    ["no HTTP URL", "unexpected answer", "the limit is 500"]
      .map((text) => ({ _tag: "RefusedError", message: expect.stringContaining(text) }))
  )
})

test("sends the vendor's token to the vendor alone", function*() {
  const seen: Array<string> = []
  const elsewhere = yield* serve((request, response) => {
    seen.push(`elsewhere ${request.headers.authorization}`)
    response.end(bytes)
  })
  const url = yield* serve((request, response) => {
    seen.push(`vendor ${request.headers.authorization}`)
    response.writeHead(302, { location: elsewhere }).end()
  })
  const vendor = yield* build(Vendor, Vendor.layer({ url, token: Redacted.make("secret") }))
  for (const from of [url, elsewhere]) {
    yield* vendor.download({ name: "a", url: from, size: bytes.length }, join(newFolder(), "a"), quiet)
  }
  expect(seen).toEqual(["vendor Bearer secret", "elsewhere undefined", "elsewhere undefined"])
})

test("stores one copy of a repeated upload, and none of one that arrives wrong", function*() {
  const folder = newFolder()
  const standIn = yield* startArchive(folder)
  const archive = yield* build(Archive, Archive.layer(standIn))
  const path = fileOf(bytes)
  const first = yield* Effect.all([1, 2].map(() => archive.upload("cam", path, quiet)), { concurrency: 2 })
  const again = yield* archive.upload("cam", fileOf(randomBytes(10)), quiet)
  expect([...first, again]).toEqual(Array(3).fill({ key: "cam", size: bytes.length, sha256 }))

  const wrong = yield* Effect.promise(() =>
    fetch(`${standIn.url}/videos/other`, { method: "PUT", body: "half", headers: { "x-content-sha256": sha256 } })
  )
  expect(wrong.status).toBe(400)
  expect(readdirSync(folder)).toEqual(["cam.mp4"])
  expect(readFileSync(standIn.pathOf("cam")).equals(bytes)).toBe(true)
})

test("clears the scratch folders of dead processes, and no others", function*() {
  const root = newFolder()
  const own = basename(yield* (yield* build(Scratch, Scratch.layer(root))).folder)
  const [, host] = own.split("-")
  const dead = spawnSync("true").pid
  const kept = [own, `media-${host}-${process.ppid}-00000000-a`, `media-00000000-${dead}-00000000-a`, "holiday"]
  const abandoned = [`media-${host}-${dead}-00000000-a`, `media-${host}-${process.pid}-00000000-a`]
  for (const folder of [...kept, ...abandoned]) mkdirSync(join(root, folder, "inner"), { recursive: true })

  const scratch = yield* build(Scratch, Scratch.layer(root))
  expect(existsSync(yield* Effect.scoped(scratch.folder))).toBe(false)
  expect(readdirSync(root).sort()).toEqual(kept.sort())
})
