import { NodeRuntime, NodeServices } from "@effect/platform-node"
import { Console, Effect, FileSystem, Layer, Logger } from "effect"
import { parseArgs } from "node:util"
import { ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { measures, type Variant, variants } from "./measures.ts"

const { values: flags } = parseArgs({
  options: {
    json: { type: "boolean", default: false },
    only: { type: "string" },
    repeats: { type: "string", default: "5" },
    scale: { type: "string", default: "1" },
    "no-naive": { type: "boolean", default: false }
  }
})
const [repeats, scale] = [Number(flags.repeats), Number(flags.scale)]
const keys = measures.flatMap(({ keys }) => Object.keys(keys))
const wanted = flags.only?.split(",") ?? keys
if (![repeats, scale].every((n) => Number.isInteger(n) && n > 0) || wanted.some((key) => !keys.includes(key))) {
  console.error(`--repeats and --scale take whole numbers from 1, and --only takes some of: ${keys.join(",")}`)
  process.exit(2)
}

const round = (value: number): number => Number(value.toPrecision(3))

const summary = (samples: ReadonlyArray<number>): { median: number; min: number; max: number } => {
  const sorted = samples.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  const median = (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2
  return { median: round(median), min: round(sorted[0]!), max: round(sorted.at(-1)!) }
}

const program = Effect.gen(function*() {
  const { address } = yield* ZWorkflowServiceStubs
  const { sdk: client } = yield* ZWorkflowClient
  const scratch = yield* (yield* FileSystem.FileSystem).makeTempDirectoryScoped()
  const report: Record<string, object> = {}
  const rows = [
    "| Key | Unit | Plain SDK | ztemporal | Ratio | Target | Naive Effect | Ratio |",
    `|${"---|".repeat(8)}`
  ]
  for (const { keys, measure, ...entry } of measures.filter(({ keys }) => wanted.some((key) => key in keys))) {
    const chosen = variants.filter((variant) => variant !== "naive" || (entry.naive && !flags["no-naive"]))
    const samples: Record<Variant, Array<Record<string, number>>> = { plain: [], ztemporal: [], naive: [] }
    for (let repeat = 0; repeat < (entry.steady ? 1 : repeats); repeat++) {
      // The server slows as its database grows, so every other round runs backwards.
      for (const variant of repeat % 2 === 0 ? chosen : chosen.toReversed()) {
        samples[variant].push(yield* Effect.promise(() => measure({ address, client, scale, scratch }, variant)))
        yield* Console.error(variant, samples[variant].at(-1))
      }
    }
    for (const [key, [unit, target]] of Object.entries(keys)) {
      const [plain, ztemporal, naive] = chosen.map((variant) => summary(samples[variant].map((sample) => sample[key]!)))
      const ratioOf = (other: typeof plain): number | undefined => other && round(other.median / plain!.median)
      const cell = (of: typeof plain): string => of ? `${of.median} (${of.min} to ${of.max})` : ""
      report[key] = { ratio: ratioOf(ztemporal), target, unit, plain, ztemporal, naive, naiveRatio: ratioOf(naive) }
      const cells = [key, unit, cell(plain), cell(ztemporal), ratioOf(ztemporal), target, cell(naive), ratioOf(naive)]
      rows.push(`| ${cells.join(" | ")} |`)
    }
  }
  yield* Console.log(flags.json ? JSON.stringify(report, null, 2) : rows.join("\n"))
})

const Temporal = Layer.provideMerge(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerEmbedded({ ui: false }))

program.pipe(
  Effect.scoped,
  Effect.provide([Temporal, NodeServices.layer]),
  Effect.provideService(Logger.LogToStderr, true),
  NodeRuntime.runMain
)
