/** The filters that turn any clip's picture into progressive BT.709 of one size and rate. */
import type { Format } from "../model.ts"

/** How a picture is coded, in ffprobe's words. What a file does not say is unset. */
export interface Coding {
  readonly width?: number
  readonly height?: number
  readonly pix_fmt?: string
  readonly field_order?: string
  readonly color_space?: string
  readonly color_primaries?: string
  readonly color_transfer?: string
  readonly side_data_list?: ReadonlyArray<{ readonly rotation?: number }>
}

/** How many degrees a player turns a picture against the clock: 0, 90, 180 or 270. */
export const rotationOf = ({ side_data_list = [] }: Coding): number =>
  ((side_data_list.find(({ rotation }) => rotation !== undefined)?.rotation ?? 0) + 360) % 360

const deinterlace = (coding: Coding): Array<string> => {
  const { field_order = "", height = 0, pix_fmt = "", width = 0 } = coding
  const isMarked = /^[tb]{2}$/.test(field_order)
  if (Math.min(width, height) < 16 || !(isMarked || pix_fmt.startsWith("yuv"))) return []
  // Many codecs say it frame by frame, where the header is silent or says "progressive". Other frames pass untouched.
  const filter = `bwdif=mode=send_frame:deint=${isMarked ? "all" : "interlaced"}`
  // ffmpeg has turned the picture upright by now, which makes its fields columns.
  const turns = { 90: ["clock", "cclock"], 270: ["cclock", "clock"] }[rotationOf(coding)]
  return turns ? [`transpose=${turns[0]}`, filter, `transpose=${turns[1]}`] : [filter]
}

const matrices: Readonly<Record<string, string>> = {
  bt709: "bt709",
  bt470bg: "bt601",
  smpte170m: "bt601",
  smpte240m: "smpte240m",
  fcc: "fcc",
  bt2020nc: "bt2020",
  bt2020c: "bt2020"
}

/** A picture with no tag is taken as players take it: by its other tags, or else as BT.709 from HD up. */
const matrixOf = (coding: Coding): string => {
  const { color_primaries = "", color_space = "", height = 0, pix_fmt = "", width = 0 } = coding
  const isHd = (width >= 1280 || height > 576) && !pix_fmt.startsWith("yuvj")
  return matrices[color_space] ?? (gamutOf(coding) === bt2020 ? "bt2020" : matrices[color_primaries])
    ?? (isHd ? "bt709" : "bt601")
}

// From a wider gamut to BT.709, in linear light. Standard definition's primaries are left, as they are so close.
const bt2020 = [1.6605, -0.5876, -0.0728, -0.1246, 1.1329, -0.0083, -0.0182, -0.1006, 1.1187]
const p3 = [1.2249, -0.2249, 0, -0.0421, 1.0421, 0, -0.0196, -0.0786, 1.0983]

/** The light of a signal `v` from 0 to 1, in nits, by ITU-R BT.2100. HLG is shown as on a display of 1,000 nits. */
const nits: Readonly<Record<string, (v: string) => string>> = {
  "smpte2084": (v) =>
    `10000*pow(max(pow(${v},1/78.84375)-0.8359375,0)/(18.8515625-18.6875*pow(${v},1/78.84375)),6.277395)`,
  "arib-std-b67": (v) => `1000*pow(if(lte(${v},0.5),${v}*${v}/3,(exp((${v}-0.55991073)/0.17883277)+0.28466892)/12),1.2)`
}

const gamutOf = ({ color_primaries = "unknown", color_transfer = "" }: Coding): ReadonlyArray<number> | undefined =>
  color_primaries === "bt2020" || (color_primaries === "unknown" && color_transfer in nits)
    ? bt2020
    : /^smpte43[12]$/.test(color_primaries)
    ? p3
    : undefined

/** Keeps light as it is up to half of HDR's reference white, 203 nits, and bends the rest so that 1,000 is white. */
const toneMap = (light: string): string =>
  `st(0,${light}/203);if(lte(ld(0),0.5),ld(0),0.5+(ld(0)-0.5)/(1+1.774*(ld(0)-0.5)))`

/** A table for each of red, green and blue. Every build of ffmpeg has these filters, and many lack `zscale`. */
const curve = (of: (v: string) => string): string =>
  `lutrgb=${["r", "g", "b"].map((channel) => `${channel}='65535*clip(${of("(val/65535)")},0,1)'`).join(":")}`

/** From HDR or a wide gamut to what an ordinary display shows. Nothing for a picture that is neither. */
const toOrdinaryLight = (coding: Coding): Array<string> => {
  const [hdr, gamut] = [nits[coding.color_transfer ?? ""], gamutOf(coding)]
  if (hdr === undefined && gamut === undefined) return []
  const mix = gamut?.map((share, at) => `${"rgb"[Math.floor(at / 3)]}${"rgb"[at % 3]}=${share}`)
  return [
    "format=rgb48le",
    curve((v) => hdr ? toneMap(hdr(v)) : `pow(${v},2.4)`),
    ...mix ? [`colorchannelmixer=${mix.join(":")}`] : [],
    curve((v) => `pow(${v},1/2.4)`),
    // The facts about its mastering display would mark the result as HDR.
    "sidedata=mode=delete"
  ]
}

const toBt709 = "out_color_matrix=bt709:out_range=tv:flags=bicubic+accurate_rnd+full_chroma_int"

/** Fits the picture in the frame by its shown shape (`dar`), with black bars in the rest. */
export const pictureFilters = (coding: Coding, { fps, height, width }: Format): Array<string> => {
  const light = toOrdinaryLight(coding)
  const fit = `w='2*ceil(min(${width},${height}*dar)/2-0.49)':h='2*ceil(min(${height},${width}/dar)/2-0.49)'`
  const scale = `scale=${fit}:in_color_matrix=${matrixOf(coding)}`
  return [
    ...deinterlace(coding),
    `fps=${fps}:start_time=0`,
    ...light.length === 0 ? [`${scale}:${toBt709}`] : [scale, ...light, `scale=${toBt709}`],
    "format=yuv420p",
    `pad=${width}:${height}:(ow-iw)/2:(oh-ih)/2`,
    "setsar=1",
    "setparams=field_mode=prog:range=tv:color_primaries=bt709:color_trc=bt709:colorspace=bt709"
  ]
}

/** The options that tag an output as `pictureFilters` leave it. Old builds take no tags from the frames. */
export const colorTags: ReadonlyArray<string> = [
  ["-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709", "-color_range", "tv"]
].flat()
