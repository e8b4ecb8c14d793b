import { DateTime, Effect, Layer } from "effect"
import type { ActivityImplementation } from "ztemporal"
import { DatalakeActivities, YoutubeActivities } from "./contracts.ts"
import { defaultLookBack } from "./domain.ts"
import { Datalake, Datalakes, type Origin } from "./lake/Datalake.ts"
import { fetchVideos } from "./youtube/fetchVideos.ts"
import { listChannels } from "./youtube/listChannels.ts"
import type { YoutubeClient } from "./youtube/YoutubeClient.ts"

/** All four activities. `origin` says what the `YoutubeClient` talks to, so that demo data stays out of real lakes. */
export const activitiesLayer = (origin: Origin): Layer.Layer<Activities, never, YoutubeClient> =>
  Layer.mergeAll(
    YoutubeActivities.toLayer({
      listChannels: ({ from, source }) => listChannels(source, from),
      fetchVideos: ({ channel, from, pull }) =>
        Datalake.use((lake) => lake.prepare(origin)).pipe(
          Effect.andThen(fetchVideos(pull, channel, from)),
          Effect.provide(Datalakes.get(pull.lake))
        )
    }),
    DatalakeActivities.toLayer({
      beginPull: Effect.fn(function*({ lake, lookBack = defaultLookBack, ...window }) {
        yield* Effect.provide(Datalake.use((lake) => lake.prepare(origin)), Datalakes.get(lake))
        return { id: crypto.randomUUID(), lake, ...window, lookBack, startedAt: yield* DateTime.now }
      }),
      commitChannel: ({ channel, complete, pull }) =>
        Effect.provide(Datalake.use((lake) => lake.commit(pull, channel.id, complete)), Datalakes.get(pull.lake))
    })
  ).pipe(Layer.provide(Datalakes.layer))

type Activities = ActivityImplementation<"YoutubeActivities"> | ActivityImplementation<"DatalakeActivities">
