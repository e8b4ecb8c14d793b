import { DateTime, Effect, type Layer, Option } from "effect"
import type { ActivityImplementation } from "ztemporal"
import { ZTokenStream } from "ztemporal/ai"
import { Audience, Calendar, Memories, ToolError } from "./contracts.ts"
import { MemoryStore } from "./memory/MemoryStore.ts"

/** Long-term memory, from the store. */
export const layerMemories: Layer.Layer<ActivityImplementation<"Memories">, never, MemoryStore> = Memories.toLayer(
  MemoryStore.useSync((store) =>
    Memories.of({
      recall: store.recall,
      remember: ({ facts, user }) => store.remember(user, facts),
      listMemories: ({ kind, user }) => store.list(user, kind),
      forgetMemories: ({ id, user }) => store.forget(user, id)
    })
  )
)

/** Sends steps down the token stream, so that a listener gets both in order. */
export const layerAudience: Layer.Layer<ActivityImplementation<"Audience">> = Audience.toLayer({
  show: ({ step, workflowId }) => ZTokenStream.publish(workflowId, step).pipe(Effect.timeout("1 second"), Effect.ignore)
})

/** The worker's clock. */
export const layerCalendar: Layer.Layer<ActivityImplementation<"Calendar">> = Calendar.toLayer({
  currentTime: Effect.fnUntraced(function*({ timeZone }) {
    const zone = timeZone === undefined
      ? Option.some(DateTime.zoneMakeLocal())
      : DateTime.zoneFromString(timeZone.trim())
    if (Option.isNone(zone)) {
      return yield* new ToolError({ message: `"${timeZone}" is not an IANA time zone, such as Europe/Oslo.` })
    }
    const now = DateTime.setZone(yield* DateTime.now, zone.value)
    const time = DateTime.format(now, { locale: "en-GB", dateStyle: "full", timeStyle: "short" })
    return `${time} (${DateTime.zoneToString(zone.value)})`
  })
})
