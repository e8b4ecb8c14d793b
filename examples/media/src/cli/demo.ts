import { Console, Effect, Layer, Logger, Option, Schedule } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { ZWorkflowClient, ZWorkflowServiceStubs, ZWorkflowStub } from "ztemporal"
import { BatchWorkflow, DeviceWorkflow, deviceWorkflowId } from "../contracts.ts"
import type { Preset } from "../video/encode.ts"
import type { Clip } from "../video/probe.ts"
import { addSampleDevices, sampleDevices, startLocal } from "./local.ts"
import { withoutRunFailures } from "./logger.ts"
import { checkFiles, copyTo } from "./outFile.ts"
import { CommandError, defaultQueue, hostFlags, hostServices, reportLine, userPath } from "./shared.ts"

const Temporal = Layer.provideMerge(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerEmbedded())

const run = Effect.fnUntraced(function*(clips: ReadonlyArray<Clip>, out: string | undefined, preset: Preset) {
  const client = yield* ZWorkflowClient
  const { archive, vendor, webhook } = yield* startLocal(preset)
  const deviceIds = clips.length > 0 ? ["your-clips"] : Object.values(sampleDevices)

  if (clips.length > 0) yield* vendor.setDevice("your-clips", "success", clips)
  else {
    yield* addSampleDevices(vendor)
    const { pending } = sampleDevices
    yield* ZWorkflowStub.describe(client.newWorkflowStub(DeviceWorkflow, deviceWorkflowId(pending))).pipe(
      Effect.retry(Schedule.spaced("100 millis")),
      Effect.andThen(Effect.log(`${pending} is pending, and the next poll is ten minutes away`)),
      Effect.andThen(Effect.sleep("2 seconds")),
      Effect.andThen(Effect.log(`The vendor's webhook says that ${pending} is ready`)),
      Effect.andThen(vendor.finish(pending, webhook)),
      Effect.forkScoped
    )
  }

  const batch = client.newWorkflowStub(BatchWorkflow, { taskQueue: defaultQueue, workflowId: "media-batch-demo" })
  const reports = yield* batch.process({ deviceIds })
  for (const { outcome } of reports) {
    if (outcome.status === "failed") return yield* new CommandError({ message: outcome.error })
  }
  yield* Console.log(reports.map(reportLine).join("\n"))
  const outcome = reports[0]?.outcome
  if (out === undefined || outcome?.status !== "uploaded") return
  yield* copyTo(archive.pathOf(outcome.video.key), out)
  yield* Console.log(`Wrote ${out}`)
}, Effect.scoped)

/** Runs the whole pipeline once, in one process, on generated clips or on the user's. */
export const demo = Command.make(
  "media",
  {
    clips: Argument.String("clip").pipe(
      Argument.withDescription("Video files to merge, in order. Without any, clips are generated"),
      Argument.variadic()
    ),
    out: Flag.String("out").pipe(
      Flag.withDescription("Where to leave the uploaded video"),
      Flag.map(userPath),
      Flag.optional
    ),
    ...hostFlags
  },
  Effect.fnUntraced(function*({ preset, scratch, ...files }) {
    const clips = files.clips.map((name) => ({ name, path: userPath(name) }))
    const out = Option.getOrUndefined(files.out)
    if (out !== undefined) yield* checkFiles(clips, out)
    else if (clips.length > 0) {
      return yield* new CommandError({ message: "Say where the merged video goes: --out FILE" })
    }
    yield* Effect.provide(
      run(clips, out, preset),
      Layer.mergeAll(hostServices(scratch), Temporal, Logger.layer([withoutRunFailures]))
    )
  })
).pipe(Command.withDescription("Download a device's clips, merge them with ffmpeg on one host, and upload the result"))
