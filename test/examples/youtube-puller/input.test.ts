import { NodeServices } from "@effect/platform-node"
import { DateTime, Duration, Effect, Result } from "effect"
import { readFileSync, writeFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { describe, expect, it } from "vitest"
import { parseTakeout, readTakeout } from "../../../examples/youtube-puller/src/cli/takeout.ts"
import {
  parseChannel,
  parseDuration,
  parseLocation,
  parseSince,
  parseTop
} from "../../../examples/youtube-puller/src/cli/values.ts"
import { run, scratch } from "./support.ts"

const id = "UC-_aB9xYz0123456789-_Zq"

describe("option values", () => {
  const reads = (
    parse: (text: string) => Result.Result<unknown, string>,
    good: Record<string, unknown>,
    bad: Array<string>
  ) => {
    for (const [text, value] of Object.entries(good)) expect(Result.getOrUndefined(parse(text)), text).toEqual(value)
    for (const text of bad) expect(Result.isFailure(parse(text)), text).toBe(true)
  }

  it("channels", () =>
    reads(parseChannel, {
      [` ${id} `]: id,
      [`https://www.youtube.com/channel/${id}/videos?view=0`]: id,
      "@some.one": "@some.one",
      "HTTPS://M.YouTube.com/@Some/shorts": "@Some",
      "youtube.com/@%E6%97%A5%E6%9C%AC?si=x": "@日本",
      "https://youtube.com/user/old_name": "user/old_name"
    }, [
      "",
      "some one",
      "user",
      "UC../x",
      "https://youtube.com/c/name",
      "https://youtube.com/watch?v=abc",
      "https://example.com/@a"
    ]))

  it("durations", () =>
    reads(parseDuration, {
      "0": Duration.millis(0),
      "500ms": Duration.millis(500),
      "1h30m": Duration.minutes(90),
      "1.5 Hours": Duration.minutes(90),
      "2 days": Duration.days(2)
    }, ["", "10", "-1s", "1 month", "soon", "1h 30"]))

  it("dates", () =>
    reads(parseSince, {
      "2026-01-31": DateTime.makeUnsafe("2026-01-31T00:00:00Z"),
      "2026-01-31 18:30": DateTime.makeUnsafe("2026-01-31T18:30:00Z"),
      "2026-01-31T01:00:00+02:00": DateTime.makeUnsafe("2026-01-30T23:00:00Z"),
      "90d": Duration.days(90)
    }, ["", "2026-02-30", "2026-01-31T25:00", "01/02/2026", "2026", "yesterday"]))

  it("counts", () => reads(parseTop, { "7": 7, "ALL": "all" }, ["0", "-1", "1.5", "some"]))

  it("locations", () =>
    reads(parseLocation, {
      "my lake": resolve("my lake"),
      "S3://bucket/a/b/": "s3://bucket/a/b",
      "s3://bucket": "s3://bucket"
    }, ["", "s3://", "s3:/bucket", "gs://bucket"]))
})

describe("a Takeout file", () => {
  const clean = readFileSync(new URL("./samples/subscriptions.csv", import.meta.url), "utf8")
  const lines = clean.trim().split("\n")

  it.each(Object.entries({
    "as exported": Buffer.from(clean),
    "with a BOM and no header": Buffer.from(`\uFEFF${lines.slice(1).join("\r\n")}`),
    "in UTF-16LE with tabs": Buffer.from(`\uFEFF${clean.replaceAll(",", "\t")}`, "utf16le"),
    "in UTF-16BE without a BOM": Buffer.from(clean, "utf16le").swap16(),
    "in Latin-1, German, with semicolons": Buffer.from(
      `sep=;\nKanal-ID;Kanal-URL;Kanaltitel\n${lines.slice(1).join("\n").replaceAll(",", ";")}`,
      "latin1"
    ),
    "with blank lines, empty rows and repeats": Buffer.from(`\n${[...lines, ...lines].join("\r\r,,\r")}`),
    "with only quoted URLs": Buffer.from(lines.map((line) => `"${line.split(",")[1]}"`).join("\n"))
  }))("is read %s", (_, bytes) => {
    expect(Result.getOrThrow(parseTakeout(bytes))).toEqual(["UCdemo000000000000000001", "UCdemo000000000000000002", id])
  })

  it.each([
    ["empty", "", /names no channel/],
    ["of videos", "Video ID,Time\nabcdefghijk,2024", /names no channel/],
    ["cut short", `${lines[0]}\n${lines[1]}\n${id.slice(0, 20)}`, /line 3/],
    ["zipped", "PK\x03\x04...", /zip archive/],
    ["huge", "x".repeat(5_000_001), /over 5 MB/],
    ["missing", undefined, /does not exist/]
  ])("is refused when %s", async (_, content, message) => {
    const file = join(scratch(), "subscriptions.csv")
    if (content !== undefined) writeFileSync(file, content)
    expect((await run(Effect.flip(Effect.provide(readTakeout(file), NodeServices.layer)))).message).toMatch(message)
  })
})
