import { Duration, Option, Schema, SchemaGetter } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  signalMethod,
  streamMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"
import {
  DeviceId,
  FfmpegError,
  Footage,
  FootageStatus,
  Format,
  RefusedError,
  RemoteClip,
  ScratchFile,
  StoredVideo,
  UnavailableError,
  UnusableClipError
} from "./model.ts"

/** The id of a device's workflow. There is one run at a time for a device, and the webhook finds it by this id. */
export const deviceWorkflowId = (deviceId: string): string => `media-device-${deviceId}`

/** Questions to the vendor, which any worker can ask. */
export const VendorActivities = activityInterface("Vendor", {
  getStatus: activityMethod({
    input: DeviceId,
    success: FootageStatus,
    error: RefusedError,
    retryable: UnavailableError
  }),
  getFootage: activityMethod({ input: DeviceId, success: Footage, error: RefusedError, retryable: UnavailableError })
})

/** The steps that pass files to each other, and so must share a host. */
export const FileActivities = activityInterface("Files", {
  download: activityMethod({
    input: RemoteClip,
    success: Schema.Struct({ file: ScratchFile, format: Format }),
    error: Schema.Union([RefusedError, UnusableClipError]),
    retryable: Schema.Union([UnavailableError, FfmpegError])
  }),
  encode: activityMethod({
    input: Schema.Struct({ file: ScratchFile, name: Schema.String, format: Format }),
    success: ScratchFile,
    error: UnusableClipError,
    retryable: FfmpegError
  }),
  merge: activityMethod({
    input: Schema.NonEmptyArray(ScratchFile),
    success: Schema.Struct({ file: ScratchFile, seconds: Schema.Finite }),
    retryable: FfmpegError
  }),
  upload: activityMethod({
    input: Schema.Struct({ file: ScratchFile, key: Schema.String }),
    success: StoredVideo,
    error: RefusedError,
    retryable: UnavailableError
  })
})

const isPeriod = (period: Duration.Duration): boolean => Duration.isFinite(period) && Duration.isPositive(period)
const expectedPeriod = { message: "Expected a finite time above zero, such as \"10 minutes\" or \"6h\"" }

const units = {
  ms: "millis",
  s: "seconds",
  sec: "seconds",
  m: "minutes",
  min: "minutes",
  h: "hours",
  d: "days",
  w: "weeks"
}

/** Reads Effect's own form, or one such as `6h` or `1h30m`. A capital M alone could mean months, so it is refused. */
const parsePeriod = (text: string): Option.Option<Duration.Duration> => {
  const terms = [...text.toLowerCase().matchAll(/([\d.]+) *([a-z]+) *|[^]/g)].map(([, amount, unit]) => {
    const name = Object.entries(units).find(([short]) => short === unit)?.[1] ?? unit
    // `fromInput` checks the text.
    return Duration.fromInput(`${amount} ${name}` as Duration.Input)
  })
  return /^[\d. ]+M$/.test(text)
    ? Option.none()
    : Option.map(Option.all(terms), (all) => all.reduce((sum, term) => Duration.sum(sum, term), Duration.zero))
}

/** A length of time above zero, written as in `"10 minutes"` or `"6h"`. */
export const Period: Schema.Codec<Duration.Duration, string> = Schema.String.check(
  Schema.makeFilter((text) => Option.exists(parsePeriod(text.trim()), isPeriod), expectedPeriod)
).pipe(Schema.decodeTo(Schema.Duration.check(Schema.makeFilter(isPeriod, expectedPeriod)), {
  decode: SchemaGetter.transform((text) => Option.getOrThrow(parsePeriod(text.trim()))),
  encode: SchemaGetter.transform(String)
}))

/** How long a device's workflow waits. */
export const Timing = Schema.Struct({
  /** Between questions about pending footage. Default: 10 minutes. */
  pollEvery: Schema.optional(Period),
  /** For pending footage in all. Default: 3 days. */
  waitFor: Schema.optional(Period),
  /** For a silent host, before starting again on another. Default: 20 seconds. */
  hostTimeout: Schema.optional(Period)
})

/** How a device's workflow ends, unless it fails. */
export const Outcome = Schema.Union([
  Schema.Struct({ status: Schema.Literal("uploaded"), video: StoredVideo, clips: Schema.Int, seconds: Schema.Finite }),
  Schema.Struct({ status: Schema.Literals(["not_obtainable", "still_pending", "no_clips"]) })
])
/** How a device's workflow ends, unless it fails. */
export type Outcome = typeof Outcome.Type

/** The input of a device's workflow. */
export const DeviceRequest = Schema.Struct({
  deviceId: DeviceId,
  ...Timing.fields,
  /** When to stop waiting, in place of `waitFor`. Each run hands it to the next. */
  deadline: Schema.optional(Schema.DateTimeUtc)
})

/** Turns one device's footage into one video in the archive. */
export const DeviceWorkflow = workflowInterface("ProcessDevice", {
  process: workflowMethod({
    input: DeviceRequest,
    success: Outcome,
    error: Schema.Union([UnusableClipError, RefusedError, UnavailableError, FfmpegError])
  }),
  /** Ends the wait for the next poll. */
  footageChanged: signalMethod(),
  stage: queryMethod({ success: Schema.String }),
  /** Each stage after the wait for the vendor, as it begins. */
  stages: streamMethod({ success: Schema.String })
})

/** The input of a batch. The limits keep its history and its result well under Temporal's. */
export const BatchRequest = Schema.Struct({
  deviceIds: Schema.Array(DeviceId).check(Schema.isMinLength(1), Schema.isMaxLength(1000)),
  /** How many devices are handled at once. Default: 4. */
  concurrency: Schema.optional(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 500 }))),
  ...Timing.fields
})

/** What became of one device of a batch. */
export const DeviceReport = Schema.Struct({
  deviceId: DeviceId,
  outcome: Schema.Union([
    Outcome,
    Schema.Struct({ status: Schema.Literal("already_running") }),
    Schema.Struct({ status: Schema.Literal("failed"), error: Schema.String })
  ])
})
/** What became of one device of a batch. */
export type DeviceReport = typeof DeviceReport.Type

/** Handles many devices, each as a child. One device's failure does not stop the others. */
export const BatchWorkflow = workflowInterface("ProcessBatch", {
  process: workflowMethod({ input: BatchRequest, success: Schema.Array(DeviceReport) })
})
