import { Effect, Fiber, Layer } from "effect"
import { appendFileSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { encode, mismatch } from "../../../examples/media/src/video/encode.ts"
import { Ffmpeg } from "../../../examples/media/src/video/Ffmpeg.ts"
import { commonFormat } from "../../../examples/media/src/video/format.ts"
import { merge, verify } from "../../../examples/media/src/video/merge.ts"
import { probe, probeSource } from "../../../examples/media/src/video/probe.ts"
import { exec, ffmpegsIn, folders, makeClip, Platform, remux, until, watch } from "./support.ts"

const newFolder = folders()
const sources = newFolder()
const clip = (name: string) => ({ name, path: join(sources, name) })
const onProgress = () => Effect.void
const run = (effect, layer = Ffmpeg.layer) =>
  Effect.runPromise(Effect.provide(effect, Layer.provideMerge(layer, Platform)))

const joinClips = Effect.fnUntraced(function*(...names: Array<string>) {
  const folder = newFolder()
  const format = commonFormat((yield* Effect.forEach(names.map(clip), probe)).map(({ format }) => format))
  const parts = yield* Effect.forEach(
    new Set(names),
    (name) => encode({ clip: clip(name), output: join(folder, name), format, preset: "veryfast", onProgress }),
    {
      concurrency: 2
    }
  ).pipe(Effect.as(names.map((name) => join(folder, name))))
  const output = join(folder, "merged")
  yield* merge({ parts, output, onProgress })
  return yield* Effect.promise(() => watch(output))
})

const late = ["-output_ts_offset", "600"]

/** A fifth of a second of one colour, given as the R'G'B' signal in the named colour space. */
const flat = (signal: string, matrix: string, primaries: string, transfer: string, depth = "") => ({
  source: [
    `color=${signal}:s=64x48,format=rgb24,scale=out_color_matrix=${matrix.replace("nc", "")},format=yuv420p${depth}`,
    // Newer versions of ffmpeg tag a file as its frames are tagged, and older ones by the options.
    `setparams=colorspace=${matrix}:color_primaries=${primaries}:color_trc=${transfer}`
  ].join(),
  seconds: 0.2,
  more: ["-colorspace", matrix, "-color_primaries", primaries, "-color_trc", transfer, "-crf", "1"]
})

/** Moving bars, whose fields were taken at different moments. */
const combed = (...more: Array<string>) => ({
  source: "color=s=64x48:r=50,geq=lum='255*lt(mod(X+6*N,32),16)':cb=128:cr=128,tinterlace=interleave_top,setfield=tff",
  seconds: 1,
  more: ["-flags", "+ilme+ildct", ...more]
})

/** Marks a clip as lying on its side. */
const rotate = async (from: string, to: string) => {
  await remux(clip(from).path, clip(to).path, ["-t", "1", "-metadata:s:v", "rotate=90"])
  const { stdout } = await exec("ffprobe", ["-v", "error", "-show_streams", clip(to).path])
  if (/rotation=-?90/.test(stdout)) return
  // From version 6 on, ffmpeg takes the rotation as an option of the input.
  await exec("ffmpeg", ["-y", "-display_rotation", "90", "-i", clip(from).path, "-c", "copy", "-t", "1", clip(to).path])
}

beforeAll(async () => {
  const make = (name: string, options) => makeClip(clip(name).path, options)
  await Promise.all([
    make("25.mp4", { fps: 25, tone: 440 }),
    make("30.mp4", { fps: 30, tone: 440, color: "blue" }),
    make("silent.mp4", {}),
    make("odd.avi", { size: "161x121", seconds: 1, more: ["-c:v", "mjpeg"] }),
    make("portrait.mov", { size: "48x96", seconds: 1, color: "lime", tone: 440, more: ["-c:a", "pcm_s16le"] }),
    make("live.webm", { size: "96x32", seconds: 1, color: "blue", more: ["-c:v", "libvpx", "-live", "1"] }),
    make("wide-pixels.ts", {
      size: "48x48",
      seconds: 1,
      tone: 440,
      more: ["-vf", "setsar=2", "-ac", "6", "-c:a", "ac3", "-c:v", "libx264"]
    }),
    make("short.mp4", { seconds: 0.2, tone: 440 }),
    make("cut.mp4", { source: "testsrc2=s=64x48", more: ["-movflags", "+faststart"] }),
    make("cut.mkv", { source: "testsrc2=s=64x48", tone: 440 }),
    make("outlasted.mkv", { source: "color=s=64x48:d=1", tone: 440 }),
    make("song.m4a", { tone: 440, more: ["-vn"] }),
    make("photo.png", { more: ["-frames:v", "1"] }),
    make("late.mkv", { seconds: 1, tone: 440, more: late }),
    make("late-silent.mkv", { seconds: 1, color: "lime", more: late }),
    make("late.flv", { seconds: 1, color: "blue", more: ["-c:v", "libx264", "-pix_fmt", "yuv420p", ...late] }),
    make("late-cut.mkv", { source: "testsrc2=s=64x48", more: late }),
    make("twice.ts", { seconds: 1, more: ["-c:v", "libx264"] }),
    // One orange, RGB 200 100 40, in each.
    make("601.mp4", flat("0xC86428", "smpte170m", "smpte170m", "smpte170m")),
    make("709.mp4", flat("0xC86428", "bt709", "bt709", "bt709")),
    make("hlg.mp4", flat("0x956334", "bt2020nc", "bt2020", "arib-std-b67", "10le")),
    make("pq.mp4", flat("0x7B6242", "bt2020nc", "bt2020", "smpte2084", "10le")),
    make("2020.mp4", flat("0xAB6F3A", "bt2020nc", "bt2020", "bt709")),
    make("interlaced.mp4", combed("-crf", "1")),
    make("interlaced.avi", combed("-c:v", "mpeg4", "-q:v", "2")),
    make("long.mp4", { fps: 1, seconds: 3000, size: "16x16" })
  ])
  await Promise.all([rotate("25.mp4", "rotated.mp4"), rotate("interlaced.mp4", "interlaced-rotated.mp4")])
  for (const { path } of ["cut.mp4", "cut.mkv", "late-cut.mkv"].map(clip)) truncateSync(path, statSync(path).size >> 1)
  appendFileSync(clip("twice.ts").path, readFileSync(clip("twice.ts").path))
  writeFileSync(clip("early.srt").path, "1\n00:00:00,000 --> 00:00:01,000\nHello\n")
  const subtitled = ["-copyts", "-i", clip("late.mkv").path, "-i", clip("early.srt").path, "-c", "copy"]
  await exec("ffmpeg", [...subtitled, clip("late-subtitled.mkv").path])
  writeFileSync(clip("notes.txt").path, "Not a video.\n".repeat(500))
  writeFileSync(clip("empty.mp4").path, "")
  writeFileSync(clip("playlist.mp4").path, "ffconcat version 1.0\nfile 25.mp4\n")
})

describe.each([["on PATH", Ffmpeg.layer], ["from npm", Ffmpeg.layerPackaged]])("with ffmpeg %s", (_, layer) => {
  it.each([["25.mp4", "30.mp4", "red", "blue"], ["30.mp4", "25.mp4", "blue", "red"]])(
    "joins %s and %s into four seconds",
    async (first, second, ...colors) => {
      const video = await run(joinClips(first, second), layer)
      for (const seconds of [video.seconds, video.pictureSeconds, video.soundSeconds]) {
        expect(seconds).toBeCloseTo(4, 1)
      }
      expect([video.colorAt(1.95), video.colorAt(2.05)]).toEqual(colors)
    }
  )

  it("has sound throughout, and the tone between the joins, when other clips are silent", async () => {
    const video = await run(joinClips("silent.mp4", "30.mp4", "silent.mp4"), layer)
    expect(video.soundSeconds).toBeCloseTo(6, 1)
    expect(Math.abs(video.toneStart - 2)).toBeLessThan(0.01)
    expect(Math.abs(video.toneEnd - 4)).toBeLessThan(0.01)
  })

  it("keeps the shape of each clip, whatever its size, rotation, pixels and container", async () => {
    const video = await run(joinClips("odd.avi", "portrait.mov", "live.webm", "wide-pixels.ts", "rotated.mp4"), layer)
    expect(video).toMatchObject({ codecs: "h264+aac", complete: true, size: "162x122", pixelShape: "1:1" })
    expect(Math.abs(video.seconds - 5)).toBeLessThan(0.1)
    for (const [index, shape] of [161 / 121, 48 / 96, 96 / 32, 2, 48 / 64].entries()) {
      expect(video.shapeAt(index + 0.5) / shape).toBeCloseTo(1, 1)
    }
    expect([0.5, 1.5, 2.5].map(video.colorAt)).toEqual(["red", "lime", "blue"])
  })

  it("takes a clip's length from its packets, whatever its clock says", async () => {
    const video = await run(
      joinClips("late-silent.mkv", "late.mkv", "late.flv", "twice.ts", "late-subtitled.mkv"),
      layer
    )
    for (const seconds of [video.pictureSeconds, video.soundSeconds]) expect(Math.abs(seconds - 6)).toBeLessThan(0.15)
    expect([0.5, 1.5, 2.5, 3.5].map(video.colorAt)).toEqual(["lime", "red", "blue", "red"])
    expect(video.toneStart).toBeCloseTo(1, 1)
  })

  it("shows one colour the same from any colour space, and takes the comb out of interlaced video", async () => {
    const names = ["hlg.mp4", "601.mp4", "709.mp4", "pq.mp4", "2020.mp4"]
    const video = await run(joinClips(...names, "interlaced.mp4"), layer)
    expect(video.tags).toBe("bt709 bt709 bt709 tv progressive")
    for (const [index, name] of names.entries()) {
      const errors = video.rgbAt(index * 0.2 + 0.1).map((value, channel) => Math.abs(value - [200, 100, 40][channel]))
      expect(Math.max(...errors), `${name}: ${errors}`).toBeLessThan(8)
    }
    expect(video.pictureSeconds).toBeCloseTo(2, 2)
    expect(video.combAt(1.5)).toBeLessThan(40)
  })

  it("deinterlaces a clip whose frames alone say so, and one that lies on its side", async () => {
    const [unmarked, rotated] = await Promise.all(
      ["interlaced.avi", "interlaced-rotated.mp4"].map((name) => run(joinClips(name), layer))
    )
    expect.soft(unmarked.combAt(0.5)).toBeLessThan(40)
    expect(rotated.size).toBe("48x64")
    expect(rotated.combAt(0.5, "columns")).toBeLessThan(40)
  })

  it("refuses a clip that breaks off, though ffmpeg exits with 0", async () => {
    for (const name of ["cut.mp4", "cut.mkv", "late-cut.mkv"]) {
      const error = await run(Effect.flip(joinClips(name)), layer)
      expect(error).toMatchObject({ _tag: "UnusableClipError", clip: name, detail: expect.stringContaining("damaged") })
    }
  })
})

it("does not drift over many joins", async () => {
  const video = await run(joinClips(...Array(12).fill("short.mp4")), Ffmpeg.layerPackaged)
  expect(video.pictureSeconds).toBeCloseTo(2.4, 2)
  expect(video.soundSeconds).toBeCloseTo(2.4, 1)
})

it("keeps sound that outlasts the picture, and starts the next clip after it", async () => {
  expect((await run(probe(clip("outlasted.mkv")))).video.seconds).toBeCloseTo(1, 1)
  const video = await run(joinClips("outlasted.mkv", "silent.mp4"), Ffmpeg.layerPackaged)
  expect(video.toneEnd).toBeCloseTo(2, 1)
  expect(video.seconds).toBeCloseTo(4, 1)
})

it("rejects a part that is longer or shorter than its source", async () => {
  const source = await run(probeSource(clip("late-silent.mkv")))
  const part = (picture: number, sound: number) =>
    mismatch(source, { ...source, video: { index: 0, seconds: picture }, audio: { index: 1, seconds: sound } })
  expect([part(1, 1), part(1, 601), part(0.5, 1)]).toEqual([
    undefined,
    "its sound came out as 601.0 s instead of 1.0 s",
    "its picture came out as 0.5 s instead of 1.0 s"
  ])
})

it("takes the frame of a rotated clip as it is shown", async () => {
  expect((await run(probe(clip("rotated.mp4")))).format).toEqual({ width: 48, height: 64, fps: 25 })
})

it("names a file that is not video", async () => {
  const names = ["notes.txt", "empty.mp4", "song.m4a", "photo.png", "playlist.mp4"]
  const errors = await run(Effect.forEach(names, (name) => Effect.flip(probe(clip(name)))))
  expect(errors.map((error) => [error._tag, error.clip])).toEqual(names.map((name) => ["UnusableClipError", name]))
  expect(errors[2].message).toBe("The clip \"song.m4a\" cannot be used: it has no video track")
})

it("rejects a merge that is short, mute or of another size", async () => {
  const track = (seconds: number) => ({ index: 0, seconds })
  const video = (seconds: number) => (
    { format: { width: 64, height: 48, fps: 25 }, seconds, video: track(seconds), audio: track(seconds) }
  )
  const check = (merged) =>
    Effect.runSync(Effect.match(verify([video(2), video(2)], merged), {
      onFailure: ({ message }) => message,
      onSuccess: () => "right"
    }))
  expect(check(video(4.02))).toBe("right")
  expect(check(video(2))).toContain("picture lasts 2.00 s instead of 4.00 s")
  expect(check({ ...video(4), audio: undefined })).toContain("sound lasts 0.00 s")
  expect(check({ ...video(4), format: { width: 32, height: 48, fps: 25 } })).toContain("it is 32x48")
})

const longFormat = { width: 1280, height: 720, fps: 60 }

it("reports progress, and kills ffmpeg when interrupted", () =>
  run(Effect.gen(function*() {
    const folder = newFolder()
    const seen: Array<number> = []
    const fiber = yield* Effect.forkChild(encode({
      clip: clip("long.mp4"),
      output: join(folder, "out"),
      format: longFormat,
      preset: "ultrafast",
      onProgress: (fraction) => Effect.sync(() => void seen.push(fraction))
    }))
    yield* until(() => seen.some((fraction) => fraction > 0 && fraction < 1))
    expect(yield* Effect.promise(() => ffmpegsIn(folder))).toHaveLength(1)
    yield* Fiber.interrupt(fiber)
    expect(yield* Effect.promise(() => ffmpegsIn(folder))).toEqual([])
  })))

it("falls back on the packaged ffmpeg when PATH has none", async () => {
  const path = process.env.PATH
  process.env.PATH = newFolder()
  try {
    expect((await run(probe(clip("30.mp4")))).format.fps).toBe(30)
  } finally {
    process.env.PATH = path
  }
})
