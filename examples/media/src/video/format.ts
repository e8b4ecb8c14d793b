import type { Format } from "../model.ts"

const even = (pixels: number): number => Math.max(2, pixels + pixels % 2)

/** The format for a merge: the size of the largest clip, made even for H.264, and the highest rate up to 60. */
export const commonFormat = (formats: ReadonlyArray<Format>): Format => {
  const largest = formats.reduce((a, b) => b.width * b.height > a.width * a.height ? b : a)
  const fps = Math.min(60, Math.max(...formats.map(({ fps }) => fps)))
  return { width: even(largest.width), height: even(largest.height), fps }
}
