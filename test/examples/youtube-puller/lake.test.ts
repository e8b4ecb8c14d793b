import { ConfigProvider, DateTime, Duration, Effect, Exit, Layer, Random, Scope } from "effect"
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { gzipSync } from "node:zlib"
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest"
import { type Lake, type Pull, TransientError } from "../../../examples/youtube-puller/src/domain.ts"
import { Datalake, type Video } from "../../../examples/youtube-puller/src/lake/Datalake.ts"
import * as FileStorage from "../../../examples/youtube-puller/src/lake/FileStorage.ts"
import { Format } from "../../../examples/youtube-puller/src/lake/Format.ts"
import * as S3Storage from "../../../examples/youtube-puller/src/lake/S3Storage.ts"
import { Storage } from "../../../examples/youtube-puller/src/lake/Storage.ts"
import { filesIn, ids, idsIn, rowsIn, run, scratch } from "./support.ts"
import { duckdb, startS3 } from "./tools.ts"

const day = (n: number) => DateTime.makeUnsafe(Date.UTC(2026, 0, n))
const lakeAt = (location: string, format: Lake["format"] = "jsonl"): Lake => ({ location, format, integrationId: "a" })
const pull = (id: string, from = 1, to = 100): Pull => ({
  id,
  lake: lakeAt("."),
  minDate: day(from),
  startedAt: day(to)
})

const video = (index: number, extra = {}): Video => ({
  id: `v-${index}`,
  content: {
    title: `video ${index}`,
    url: `https://www.youtube.com/watch?v=v-${index}`,
    publishedAt: "2026-01-02T03:04:05.000Z",
    contentType: "Video",
    ...extra
  }
})
const videos = (from: number, to: number) => Array.from({ length: to - from }, (_, at) => video(from + at))

const open = (location: string, format?: Lake["format"]) =>
  Effect.provide(Datalake, Datalake.layerFor(lakeAt(location, format)))

/** A lake whose storage runs `before` ahead of each operation. */
const openWith = (storage: Layer.Layer<Storage>, before: (operation: string) => Effect.Effect<void, TransientError>) =>
  Effect.gen(function*() {
    const real = yield* Effect.provide(Storage, yield* Layer.build(storage))
    const hooked = Storage.of({
      list: (folder) => Effect.andThen(before("list"), real.list(folder)),
      entries: (folder) => Effect.andThen(before("entries"), real.entries(folder)),
      slice: (key, start, end) => Effect.andThen(before("slice"), real.slice(key, start, end)),
      exists: (key) => Effect.andThen(before("exists"), real.exists(key)),
      read: (key) => Effect.andThen(before("read"), real.read(key)),
      create: (key, content) => Effect.andThen(before(`create ${key}`), real.create(key, content)),
      move: (from, to) => Effect.andThen(before("move"), real.move(from, to)),
      remove: (key) => Effect.andThen(before("remove"), real.remove(key))
    })
    const layers = [Layer.succeed(Storage, hooked), Format.layerJsonl] as const
    return yield* Effect.provide(Datalake, Layer.provide(Datalake.layer(lakeAt("lake")), [...layers]))
  })

const scope = Scope.makeUnsafe()
let s3: Effect.Success<typeof startS3>
let prefixes = 0

beforeAll(async () => {
  s3 = await Effect.runPromise(Scope.provide(startS3, scope))
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value)
})
afterAll(() => Effect.runPromise(Scope.close(scope, Exit.void)))

const onS3 = (location: string) =>
  Layer.provide(S3Storage.layer(location), ConfigProvider.layer(ConfigProvider.fromUnknown(s3.env)))

const backends = {
  files: () => {
    const folder = scratch()
    return { storage: FileStorage.layer(folder), download: async () => folder }
  },
  S3: () => {
    const Prefix = `a b+é/${prefixes++}/`
    const download = async () => {
      const folder = scratch()
      for (const { Key = "" } of (await s3.client.listObjectsV2({ Bucket: "lake", Prefix })).Contents ?? []) {
        const file = join(folder, Key.slice(Prefix.length))
        mkdirSync(dirname(file), { recursive: true })
        writeFileSync(file, await (await s3.client.getObject({ Bucket: "lake", Key })).Body!.transformToByteArray())
      }
      return folder
    }
    return { storage: onS3(`s3://lake/${Prefix}`), download }
  }
}

const ledgerFiles = (folder: string) => readdirSync(join(folder, ".ztemporal/ledger/v1/integrations/a/UC1"))

describe.each(["files", "S3"] as const)("a lake on %s", (name) => {
  it("has each video once after a crash at any step of a write", () =>
    run(Effect.gen(function*() {
      let crashed = true
      let step = 0
      while (crashed) {
        const { download, storage } = backends[name]()
        const healthy = yield* openWith(storage, () => Effect.void)
        yield* healthy.append(pull("p"), "UC1", videos(0, 2))
        let left = step++
        const crash = Effect.fail(new TransientError({ message: "crash" }))
        const doomed = yield* openWith(storage, () => Effect.suspend(() => left-- > 0 ? Effect.void : crash))
        crashed = yield* Effect.isFailure(doomed.append(pull("p"), "UC1", videos(1, 4)))
        expect([ids("v", 2), ids("v", 4)]).toContainEqual(idsIn(yield* Effect.promise(download)))

        yield* healthy.append(pull("p"), "UC1", videos(1, 5))
        expect((yield* healthy.commit(pull("p"), "UC1", true)).videos).toBe(5)
        const folder = yield* Effect.promise(download)
        expect(idsIn(folder)).toEqual(ids("v", 5))
        expect(ledgerFiles(folder)).toEqual([expect.stringMatching(/^\d+\.ledger$/)])
      }
      expect(step).toBeGreaterThan(8)
    })))

  it("lets two writers move the same file into place", () =>
    run(Effect.gen(function*() {
      const { download, storage } = backends[name]()
      const healthy = yield* openWith(storage, () => Effect.void)
      const overtake = yield* Effect.cached(Effect.orDie(healthy.append(pull("fast"), "UC1", videos(0, 3))))
      const slow = yield* openWith(storage, (operation) => operation === "move" ? overtake : Effect.void)
      yield* slow.append(pull("slow"), "UC1", videos(0, 2))
      expect(idsIn(yield* Effect.promise(download))).toEqual(ids("v", 3))
    })))

  it("finds its videos in a file that took the place of the small ones", () =>
    run(Effect.gen(function*() {
      const { download, storage } = backends[name]()
      const lake = yield* openWith(storage, () => Effect.void)
      for (const to of [2, 4]) yield* lake.append(pull("p"), "UC1", videos(0, to))
      yield* lake.commit(pull("p"), "UC1", true)
      const copy = yield* Effect.promise(download)
      const keys = filesIn(copy).map((file) => relative(copy, file))
      const merged = Buffer.concat(filesIn(copy).map((file) => readFileSync(file)))
      const objects = yield* Effect.provide(Storage, yield* Layer.build(storage))
      yield* objects.create(`${dirname(keys[0]!)}/all.jsonl`, merged)
      yield* Effect.forEach(keys, objects.remove)

      expect(yield* lake.missingSince(pull("q"), "UC1")).toEqual(day(93))
      yield* lake.append(pull("q"), "UC1", videos(0, 5))
      expect(idsIn(yield* Effect.promise(download))).toEqual(ids("v", 5))
    })))

  it("ignores a writer that wakes up after others have moved on", () =>
    run(Effect.gen(function*() {
      const { download, storage } = backends[name]()
      const healthy = yield* openWith(storage, () => Effect.void)
      const overtake = yield* Effect.cached(
        Effect.forEach([2, 3, 4], (to) => Effect.orDie(healthy.append(pull("fast"), "UC1", videos(0, to))))
      )
      const slow = yield* openWith(
        storage,
        (operation) => operation.endsWith("/1.ledger") ? Effect.asVoid(overtake) : Effect.void
      )
      yield* slow.append(pull("slow"), "UC1", videos(0, 6))
      expect(idsIn(yield* Effect.promise(download))).toEqual(ids("v", 6))
      expect((yield* slow.commit(pull("slow"), "UC1", true)).videos).toBe(2)
    })))
})

it.each([1, 2, 3, 4, 5])("has each video once when overlapping writers race and crash (seed %i)", (seed) =>
  run(
    Effect.gen(function*() {
      const folder = scratch()
      const lake = yield* openWith(
        FileStorage.layer(folder),
        () =>
          Effect.flatMap(
            Random.next,
            (dice) => dice < 0.05 ? Effect.fail(new TransientError({ message: "crash" })) : Effect.sleep(dice * 3)
          )
      )
      yield* Effect.forEach(
        [0, 1, 2, 3],
        (writer) =>
          Effect.forEach(
            [0, 10, 20],
            (from) =>
              Effect.eventually(
                lake.append(pull(`p${writer}`), "UC1", videos(from + writer * 2, from + writer * 2 + 10))
              )
          ),
        { concurrency: "unbounded" }
      )
      expect(idsIn(folder)).toEqual(ids("v", 36))
    }).pipe(Random.withSeed(seed))
  ))

it("writes hive partitions, any text on one line, and never an empty file", () =>
  run(Effect.gen(function*() {
    const folder = scratch()
    const lake = yield* open(folder)
    const odd = video(0, { title: "🎉 \"a\"\r\nb\u2028c\u2029d\u0085e &amp; \\", description: "x\ny" })
    yield* Effect.forEach([[], [odd, odd], [odd]], (batch) => lake.append(pull("p"), "UC1", batch))
    expect(filesIn(folder).map((file) => relative(folder, file))).toEqual([
      expect.stringMatching(/^pulledDate=\d{4}-\d\d-\d\d\/integration=a\/pull-[0-9a-f-]{36}\.jsonl$/)
    ])
    expect(readFileSync(filesIn(folder)[0]!, "utf8").match(/[\r\n\u0085\u2028\u2029]/g)).toEqual(["\n"])
    expect(rowsIn(folder)).toEqual([odd.content])
  })))

it.each(["jsonl", "parquet"] as const)(
  "is read by DuckDB as %s, with its partitions",
  (format) =>
    run(Effect.gen(function*() {
      const folder = scratch()
      const lake = yield* open(folder, format)
      const title = "🎉 \"a\"\nb\u2028 &amp;"
      yield* lake.prepare("youtube")
      yield* lake.append(pull("p"), "UC1", [video(0)])
      yield* lake.append(pull("p"), "UC1", [video(0), video(1, { title, description: "about" })])
      const { dates: [pulled] } = yield* lake.commit(pull("p"), "UC1", true)
      const rows = yield* Effect.promise(() =>
        duckdb(
          `SELECT title, description, epoch(publishedAt::TIMESTAMP)::INT AS at, contentType, pulledDate, integration
        FROM read_${
          format === "jsonl" ? "json" : "parquet"
        }('${folder}/**/*.${format}', union_by_name = true) ORDER BY url`
        )
      )
      const rest = {
        at: Date.UTC(2026, 0, 2, 3, 4, 5) / 1000,
        contentType: "Video",
        pulledDate: pulled,
        integration: "a"
      }
      expect(rows).toEqual([{ title: "video 0", description: null, ...rest }, { title, description: "about", ...rest }])
    }))
)

it("knows which part of a window is missing", () =>
  run(Effect.gen(function*() {
    const lake = yield* open(scratch())
    const missing = (from: number) => lake.missingSince(pull("next", from, 300), "UC1")
    yield* lake.commit(pull("cut short", 50, 100), "UC1", false)
    expect(yield* missing(50)).toEqual(day(50))
    yield* lake.commit(pull("first", 50, 100), "UC1", true)
    expect(yield* Effect.forEach([49, 50, 99], missing)).toEqual([day(49), day(93), day(99)])
    yield* lake.commit(pull("overlapping", 90, 120), "UC1", true)
    expect(yield* missing(50)).toEqual(day(113))
    yield* lake.commit(pull("after a gap", 150, 200), "UC1", true)
    expect(yield* Effect.forEach([50, 150], missing)).toEqual([day(50), day(193)])
  })))

it("catches up from the first pull, over gaps and pulls that failed", () =>
  run(Effect.gen(function*() {
    const lake = yield* open(scratch())
    const next = { ...pull("next", 270, 300), catchUp: true }
    expect(yield* lake.windowStart(next, "UC1")).toEqual(day(270))
    yield* lake.commit(pull("failed", 1, 50), "UC1", false)
    yield* lake.commit({ ...pull("failed too", 20, 50), catchUp: true }, "UC1", false)
    yield* lake.commit(pull("after a gap", 150, 200), "UC1", true)
    expect(yield* lake.windowStart(next, "UC1")).toEqual(day(20))
    expect(yield* lake.windowStart(pull("with a date", 270, 300), "UC1")).toEqual(day(270))
  })))

it("reads the whole window again when told to look back further", () =>
  run(Effect.gen(function*() {
    const lake = yield* open(scratch())
    const looking = (days: number) => ({ ...pull("p"), lookBack: Duration.days(days) })
    const missing = Effect.forEach([10, 90, Infinity], (days) => lake.missingSince(looking(days), "UC1"))
    yield* lake.commit(looking(90), "UC1", true)
    expect(yield* missing).toEqual([day(93), day(93), day(1)])
    yield* lake.commit(looking(Infinity), "UC1", true)
    expect(yield* missing).toEqual([day(93), day(93), day(93)])
  })))

it("opens a ledger of version 0.1.0, and fills the gap that it left", () =>
  run(Effect.gen(function*() {
    const folder = scratch()
    const key = "pulledDate=2026-01-31/integration=a/pull-0b6e3c1a-0000-4000-8000-000000000000.jsonl"
    const covered = { from: day(46).epochMilliseconds, to: day(76).epochMilliseconds }
    const files = {
      [key]: `${JSON.stringify(video(0).content)}\n`,
      ".ztemporal/ledger/v1/origin": "youtube",
      ".ztemporal/ledger/v1/integrations/a/format": "jsonl",
      ".ztemporal/ledger/v1/integrations/a/UC1/3.ledger": JSON.stringify({
        version: 1,
        files: [{ key, pull: "old", videos: ["v-0"] }],
        covered
      })
    }
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true })
      writeFileSync(join(folder, name), text)
    }
    const lake = yield* open(folder)
    yield* lake.prepare("youtube")
    expect(yield* lake.windowStart({ ...pull("p", 70), catchUp: true }, "UC1")).toEqual(day(31))
    yield* lake.append(pull("p"), "UC1", videos(0, 2))
    expect(idsIn(folder)).toEqual(ids("v", 2))
  })))

describe("when other tools change its files", () => {
  /** Videos 0 to 3 of one channel and 4 and 5 of another, in three files. The first links to video 5. */
  const filled = Effect.fnUntraced(function*(format?: Lake["format"]) {
    const folder = scratch()
    const lake = yield* open(folder, format)
    const files: Array<string> = []
    const first = [video(0, { description: video(5).content.url }), video(1)]
    for (const [channel, rows] of [["UC1", first], ["UC1", videos(2, 4)], ["UC2", videos(4, 6)]] as const) {
      yield* lake.append(pull("p"), channel, rows)
      yield* lake.commit(pull("p"), channel, true)
      files.push(filesIn(folder).find((file) => !files.includes(file))!)
    }
    /** Pulls both channels again, and gives the number of rows that this wrote. */
    const pullAgain = Effect.gen(function*() {
      const again = pull(crypto.randomUUID())
      let written = 0
      for (const [channel, rows] of [["UC1", videos(0, 4)], ["UC2", videos(4, 6)]] as const) {
        yield* lake.missingSince(again, channel)
        yield* lake.append(again, channel, rows)
        written += (yield* lake.commit(again, channel, true)).videos
      }
      return written
    })
    const replaceAll = (file: string, change: (all: Buffer) => Uint8Array | string = (all) => all) => {
      const all = change(Buffer.concat(files.map((file) => readFileSync(file))))
      for (const file of files) rmSync(file)
      mkdirSync(dirname(file), { recursive: true })
      writeFileSync(file, all)
    }
    return { folder, lake, files, pullAgain, replaceAll, partition: dirname(files[0]!) }
  })

  it.each<[string, (lake: Effect.Success<ReturnType<typeof filled>>) => void]>([
    ["joined into the first", ({ files, replaceAll }) => replaceAll(files[0]!)],
    ["joined into the last", ({ files, replaceAll }) => replaceAll(files[2]!)],
    ["joined at the lake's root", ({ folder, replaceAll }) => replaceAll(join(folder, "all.jsonl"))],
    ["gzipped", ({ partition, replaceAll }) => replaceAll(join(partition, "part-0.json.gz"), gzipSync)],
    [
      "saved on Windows",
      ({ files, replaceAll }) => replaceAll(files[0]!, (all) => `\uFEFF${all}`.replaceAll("\n", "\r\n"))
    ],
    [
      "moved to another day",
      ({ folder, partition }) => renameSync(dirname(partition), join(folder, "pulledDate=2020-01-01"))
    ]
  ])("writes nothing twice after they are %s", (_, change) =>
    run(Effect.gen(function*() {
      const lake = yield* filled()
      change(lake)
      expect([yield* lake.pullAgain, yield* lake.pullAgain]).toEqual([0, 0])
    })))

  it.each([["jsonl", "zstd"], ["parquet", "snappy"], ["parquet", "gzip"]] as const)(
    "writes nothing twice after DuckDB turns %s into one file of Parquet with %s",
    (format, codec) =>
      run(Effect.gen(function*() {
        const { files, folder, pullAgain } = yield* filled(format)
        const rows = `FROM read_${format.replace("jsonl", "json")}('${folder}/*/*/*', union_by_name = true)`
        yield* Effect.promise(() => duckdb(`COPY (${rows}) TO '${folder}/all.parquet' (COMPRESSION ${codec})`))
        for (const file of files) rmSync(file)
        expect(yield* pullAgain).toBe(0)
      }))
  )

  it("writes again just the rows that are gone, though another row or integration names them", () =>
    run(Effect.gen(function*() {
      const { folder, partition, pullAgain, replaceAll } = yield* filled()
      const merged = join(partition, "all.jsonl")
      replaceAll(merged)
      expect(yield* pullAgain).toBe(0)
      const lines = readFileSync(merged, "utf8").split(/(?<=\n)/)
      writeFileSync(merged, lines.slice(0, -1).join(""))
      const other = join(dirname(partition), "integration=b")
      mkdirSync(other)
      writeFileSync(join(other, "all.jsonl"), lines.join(""))
      expect(yield* pullAgain).toBe(1)
      rmSync(other, { recursive: true })
      expect(idsIn(folder)).toEqual(ids("v", 6))
    })))

  it("brings deleted rows back only for a pull whose window has them", () =>
    run(Effect.gen(function*() {
      const { files, folder, lake, pullAgain } = yield* filled()
      rmSync(files[0]!)
      expect(yield* lake.windowStart({ ...pull("q", 170, 200), catchUp: true }, "UC1")).toEqual(day(93))
      expect(yield* lake.missingSince(pull("q"), "UC1")).toEqual(day(1))
      expect(yield* pullAgain).toBe(2)
      expect(idsIn(folder)).toEqual(ids("v", 6))
    })))

  it("stops, and names the file, if it cannot tell what they became", () =>
    run(Effect.gen(function*() {
      const { folder, partition, pullAgain, replaceAll } = yield* filled()
      replaceAll(join(partition, "all.orc"), () => "ORC\x00")
      expect(String(yield* Effect.flip(pullAgain))).toMatch(/SetupError.*all\.orc cannot be read/)
      expect(filesIn(folder)).toHaveLength(1)
    })))
})

it("refuses to mix origins or formats, or to write beside files that it has no ledger for", () =>
  run(Effect.gen(function*() {
    const folder = scratch()
    const [jsonl, parquet] = [yield* open(folder), yield* open(folder, "parquet")]
    const refusal = (lake: Datalake["Service"], origin: "demo" | "youtube") =>
      Effect.map(Effect.flip(lake.prepare(origin)), String)
    yield* parquet.prepare("youtube") // wrote nothing, so it decides nothing
    yield* jsonl.prepare("demo")
    yield* jsonl.append(pull("p"), "UC1", videos(0, 1))
    expect(yield* refusal(jsonl, "youtube")).toMatch(/SetupError.*holds the demo's data/)
    expect(yield* refusal(parquet, "demo")).toMatch(/keeps integration=a as jsonl/)
    rmSync(join(folder, ".ztemporal"), { recursive: true })
    expect(yield* refusal(jsonl, "demo")).toMatch(/holds real data/)
    expect(yield* refusal(jsonl, "youtube")).toMatch(/no ledger/)
  })))

it.runIf(process.platform === "linux")("refuses a place where no folder can be made", () =>
  run(Effect.gen(function*() {
    const lake = yield* open("/proc/lake")
    expect(String(yield* Effect.flip(lake.prepare("demo")))).toMatch(/SetupError.*Choose a folder/)
  })))

it("names a damaged ledger, a path that is no folder, and a missing bucket", () =>
  run(Effect.gen(function*() {
    const folder = scratch()
    const lake = yield* open(folder)
    yield* lake.append(pull("p"), "UC1", videos(0, 1))
    writeFileSync(join(folder, ".ztemporal/ledger/v1/integrations/a/UC1/1.ledger"), "{\"version\":2}")
    expect(String(yield* Effect.flip(lake.append(pull("p"), "UC1", videos(0, 1))))).toMatch(
      /SetupError.*1\.ledger is damaged/
    )

    const inFile = yield* open(filesIn(folder)[0]!)
    expect(String(yield* Effect.flip(inFile.prepare("demo")))).toMatch(/SetupError.*ENOTDIR/)
    const noBucket = yield* openWith(onS3("s3://absent/x"), () => Effect.void)
    expect(String(yield* Effect.flip(noBucket.prepare("demo")))).toMatch(/SetupError.*NoSuchBucket/)
  })))
