import { Schema, Struct } from "effect"
import {
  activityInterface,
  activityMethod,
  queryMethod,
  streamMethod,
  workflowInterface,
  workflowMethod
} from "ztemporal"
import * as Domain from "./domain.ts"

const { Channel, Checkpoint, Pull, QuotaExceeded, SetupError, Source, TransientError } = Domain

/** Pulls channels' videos into a datalake. */
export const YoutubePullWorkflow = workflowInterface("YoutubePullWorkflow", {
  pull: workflowMethod({
    input: Domain.PullRequest,
    success: Domain.Summary,
    error: Schema.Union([SetupError, TransientError])
  }),
  progress: queryMethod({ input: Schema.UndefinedOr(Schema.Int), success: Domain.Progress }),
  changes: streamMethod({ success: Domain.ProgressChange })
})

// An `error` goes straight to the workflow. A `retryable` one is Temporal's to retry.
const youtubeErrors = { error: Schema.Union([SetupError, QuotaExceeded]), retryable: TransientError }
const datalakeErrors = { error: SetupError, retryable: TransientError }

/** Reads YouTube. Videos go from here straight into the lake, so that none enters the workflow's history. */
export const YoutubeActivities = activityInterface("YoutubeActivities", {
  listChannels: activityMethod({
    input: Schema.Struct({ source: Source, from: Schema.optional(Checkpoint) }),
    success: Domain.Listing,
    ...youtubeErrors
  }),
  fetchVideos: activityMethod({
    input: Schema.Struct({ pull: Pull, channel: Channel, from: Schema.optional(Checkpoint) }),
    success: Domain.Fetched,
    ...youtubeErrors
  })
})

/** Keeps the lake's books. */
export const DatalakeActivities = activityInterface("DatalakeActivities", {
  beginPull: activityMethod({
    input: Schema.Struct(Struct.omit(Pull.fields, ["id", "startedAt"])),
    success: Pull,
    ...datalakeErrors
  }),
  commitChannel: activityMethod({
    input: Schema.Struct({ pull: Pull, channel: Channel, complete: Schema.Boolean }),
    success: Domain.Stored,
    ...datalakeErrors
  })
})
