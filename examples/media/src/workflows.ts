import { Array, DateTime, Duration, Effect, Schedule } from "effect"
import { ZSession, ZWorkflow } from "ztemporal"
import {
  BatchWorkflow,
  type DeviceReport,
  type DeviceRequest,
  DeviceWorkflow,
  deviceWorkflowId,
  FileActivities,
  type Outcome,
  VendorActivities
} from "./contracts.ts"
import type { RemoteClip } from "./model.ts"
import { commonFormat } from "./video/format.ts"

const backOff = { initialInterval: "1 second", maximumInterval: "1 minute" } as const

const vendorFor = (patience: Duration.Input) =>
  ZWorkflow.newActivityStub(VendorActivities, {
    startToCloseTimeout: "1 minute",
    scheduleToCloseTimeout: patience,
    retry: backOff
  })

// The session notices a dead host. These heartbeats carry progress, and bring cancellation to the activity.
const files = ZWorkflow.newActivityStub(
  FileActivities,
  { startToCloseTimeout: "12 hours", heartbeatTimeout: "1 minute", retry: { ...backOff, maximumAttempts: 60 } },
  { encode: { retry: { maximumAttempts: 3 } }, merge: { retry: { maximumAttempts: 3 } } }
)

/** One device: waits for its footage, and then works on the files in one session. */
export const ProcessDevice = ZWorkflow.implement(
  DeviceWorkflow,
  Effect.sync(() => {
    let stage = "waiting for the vendor"
    let changed = false
    const enter = (next: string) => Effect.suspend(() => ZWorkflow.publish(DeviceWorkflow.methods.stages, stage = next))

    const awaitFootage = Effect.fnUntraced(function*(request: typeof DeviceRequest.Type) {
      const deadline = request.deadline ?? DateTime.addDuration(yield* DateTime.now, request.waitFor ?? "3 days")
      const timeLeft = Effect.map(DateTime.now, (now) => Duration.max(Duration.zero, DateTime.distance(now, deadline)))
      const rollOver = ZWorkflow.rollOver({
        maxHistoryLength: 100,
        next: () => ZWorkflow.newContinueAsNewStub(DeviceWorkflow).process({ ...request, deadline })
      })
      while (true) {
        changed = false
        const status = yield* vendorFor(Duration.max(yield* timeLeft, Duration.minutes(5))).getStatus(request.deviceId)
        const left = yield* timeLeft
        if (status !== "pending" || Duration.isZero(left)) return status
        yield* ZWorkflow.awaitUntil(() => changed, Duration.min(left, request.pollEvery ?? Duration.minutes(10)))
        yield* rollOver.ifDue
      }
    })

    const mergeAndUpload = Effect.fnUntraced(function*(key: string, clips: Array.NonEmptyReadonlyArray<RemoteClip>) {
      yield* enter("downloading")
      const sources = yield* Effect.forEach(
        clips,
        (clip) => Effect.map(files.download(clip), (source) => ({ ...source, name: clip.name })),
        { concurrency: 4 }
      )
      const format = commonFormat(sources.map(({ format }) => format))
      const parts = yield* Effect.forEach(
        sources,
        ({ file, name }, index) =>
          Effect.andThen(enter(`encoding clip ${index + 1} of ${clips.length}`), files.encode({ file, name, format }))
      )
      yield* enter("merging")
      const { file, seconds } = yield* files.merge(parts)
      yield* enter("uploading")
      const video = yield* files.upload({ file, key })
      return { status: "uploaded", video, clips: clips.length, seconds } satisfies Outcome
    })

    return DeviceWorkflow.of({
      process: Effect.fnUntraced(function*(request) {
        const status = yield* awaitFootage(request)
        if (status === "not_obtainable") return { status }
        if (status === "pending") return { status: "still_pending" } as const
        const { clips, key } = yield* vendorFor("1 hour").getFootage(request.deviceId)
        if (!Array.isReadonlyArrayNonEmpty(clips)) return { status: "no_clips" } as const

        const session = {
          creationTimeout: "1 day",
          executionTimeout: "1 day",
          heartbeatTimeout: request.hostTimeout
        } as const
        return yield* enter("waiting for a host").pipe(
          Effect.andThen(ZSession.run(mergeAndUpload(key, clips), session)),
          Effect.tapErrorTag("SessionError", ({ message }) => Effect.logWarning(message)),
          Effect.retry({
            while: (error) => error._tag === "SessionError" && error.reason === "HostLost",
            schedule: Schedule.recurs(4)
          })
        )
      }),
      footageChanged: () => Effect.sync(() => void (changed = true)),
      stage: () => Effect.succeed(stage)
    })
  })
)

/** Many devices, a few at a time. */
export const ProcessBatch = ZWorkflow.implement(
  BatchWorkflow,
  Effect.succeed(BatchWorkflow.of({
    process: ({ concurrency = 4, deviceIds, ...timing }) =>
      Effect.forEach(
        new Set(deviceIds),
        (deviceId) =>
          ZWorkflow.newChildWorkflowStub(DeviceWorkflow, { workflowId: deviceWorkflowId(deviceId) })
            .process({ deviceId, ...timing }).pipe(
              Effect.catch((error): Effect.Effect<DeviceReport["outcome"]> =>
                Effect.succeed(
                  error._tag === "ChildWorkflowError" && error.reason === "AlreadyStarted"
                    ? { status: "already_running" }
                    : { status: "failed", error: error.message.slice(0, 500) }
                )
              ),
              Effect.map((outcome) => ({ deviceId, outcome }))
            ),
        { concurrency }
      )
  }))
)
