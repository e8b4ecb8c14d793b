import { NodeHttpClient, NodeServices } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import { execFile } from "node:child_process"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { afterAll, vi } from "vitest"

export const exec = promisify(execFile)
export const Platform = Layer.mergeAll(NodeServices.layer, NodeHttpClient.layerNodeHttp)

export const until = <A>(check: () => A | Promise<A>) =>
  Effect.promise(() => vi.waitUntil(check, { timeout: 120_000, interval: 25 }))

/** Makes folders that go when the test file ends. */
export const folders = () => {
  const root = mkdtempSync(join(tmpdir(), "media test's-"))
  afterAll(() => rmSync(root, { recursive: true, force: true }))
  return () => mkdtempSync(join(root, "f"))
}

const ffmpeg = (args: Array<string>) =>
  exec("ffmpeg", ["-v", "error", "-nostdin", "-y", ...args], { encoding: "buffer", maxBuffer: 2 ** 28 })

export const makeClip = async (
  path: string,
  { color = "red", fps = 25, seconds = 2, size = "64x48", source = "", tone = 0, more = [] as Array<string> } = {}
) => {
  await ffmpeg([
    ["-f", "lavfi", "-i", source || `color=${color}:s=${size}:r=${fps},format=yuv444p`],
    tone ? ["-f", "lavfi", "-i", `sine=f=${tone}`] : [],
    ["-t", `${seconds}`, "-preset", "ultrafast", ...more, `file:${path}`]
  ].flat())
  return path
}

export const remux = (from: string, to: string, more: Array<string>) => ffmpeg(["-i", from, "-c", "copy", ...more, to])

/** Decodes a whole video, failing on any error, and measures what a viewer would see and hear. */
export const watch = async (path: string) => {
  const [report, picture, sound] = await Promise.all([
    exec("ffprobe", ["-v", "error", "-of", "json", "-show_streams", "-show_format", path]),
    // Numbering the frames keeps each once. The option for that has another name in old and new versions.
    ffmpeg(["-xerror", "-i", path, "-vf", "setpts=N/TB", "-r", "1", "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]),
    ffmpeg(["-xerror", "-i", path, "-ac", "1", "-ar", "8000", "-f", "s16le", "-"])
  ])
  const { format, streams } = JSON.parse(report.stdout)
  const { height, nb_frames, width } = streams[0]
  const frames = picture.stdout.length / (width * height * 3)
  const pixel = (second: number, x: number, y: number) => {
    const at = ((Math.floor(second / streams[0].duration * frames) * height + y) * width + x) * 3
    return [...picture.stdout.subarray(at, at + 3)]
  }
  const samples = Array.from({ length: sound.stdout.length / 2 }, (_, index) => sound.stdout.readInt16LE(index * 2))
  const lit = (rgb: Array<number>) => Math.max(...rgb) > 64
  const count = (length: number, test: (index: number) => boolean) =>
    Array.from({ length }, (_, index) => index).filter(test).length
  return {
    codecs: streams.map((stream) => stream.codec_name).join("+"),
    complete: frames === Number(nb_frames) && picture.stderr.length + sound.stderr.length === 0,
    size: `${width}x${height}`,
    pixelShape: streams[0].sample_aspect_ratio,
    seconds: Number(format.duration),
    pictureSeconds: Number(streams[0].duration),
    soundSeconds: samples.length / 8000,
    toneStart: samples.findIndex((sample) => Math.abs(sample) > 1000) / 8000,
    toneEnd: samples.findLastIndex((sample) => Math.abs(sample) > 1000) / 8000,
    tags: ["color_space", "color_transfer", "color_primaries", "color_range", "field_order"]
      .map((tag) => streams[0][tag]).join(" "),
    rgbAt: (second: number) => pixel(second, width >> 1, height >> 1),
    /** How much the rows or the columns of the picture differ from their neighbours, from 0 to 255. */
    combAt: (second: number, lines: "rows" | "columns" = "rows") => {
      const green = (along: number, line: number) =>
        (lines === "rows" ? pixel(second, along, (height >> 1) + line) : pixel(second, (width >> 1) + line, along))[1]
      const length = lines === "rows" ? width : height
      return Math.max(...Array.from({ length }, (_, along) => Math.abs(green(along, 0) - green(along, 1))))
    },
    colorAt: (second: number) => {
      const rgb = pixel(second, width >> 1, height >> 1)
      return ["red", "lime", "blue"][rgb.indexOf(Math.max(...rgb))]
    },
    /** Width over height of the picture between the black bars. */
    shapeAt: (second: number) =>
      count(width, (x) => lit(pixel(second, x, height >> 1))) / count(height, (y) => lit(pixel(second, width >> 1, y)))
  }
}

/** The ffmpeg processes that work on a file under `folder`. */
export const ffmpegsIn = async (folder: string) =>
  (await exec("ps", ["-A", "-ww", "-o", "args"])).stdout.split("\n")
    .filter((line) => /^\S*ffmpeg /.test(line) && line.includes(folder))
