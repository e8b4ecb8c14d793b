import { type FileSystem, Layer, type Path } from "effect"
import type { LanguageModel } from "effect/ai"
import { ZWorker, ZWorkerFactory } from "ztemporal"
import { ZModelActivities } from "ztemporal/ai"
import { layerAudience, layerCalendar, layerMemories } from "./activities.ts"
import type { MemoryStore } from "./memory/MemoryStore.ts"
import { layerNotes } from "./notes.ts"

type Services = LanguageModel.LanguageModel | MemoryStore | FileSystem.FileSystem | Path.Path

/** The agent's workflows and activities, for a worker. */
export const addAgent =
  (
    notesFolder: string
  ): ZWorker.Add<never, Services> =>
  (worker) =>
    worker.pipe(
      ZWorker.addWorkflows(new URL("./workflows.ts", import.meta.url)),
      ZWorker.addActivityImplementationLayer(
        Layer.mergeAll(
          ZModelActivities.layerLanguageModel(),
          layerMemories,
          layerAudience,
          layerCalendar,
          layerNotes(notesFolder)
        )
      )
    )

/** The agent's worker. The short sticky timeout lets a restarted chat take over its conversations quickly. */
export const agentWorker = (taskQueue: string, notesFolder: string): ZWorker.ZWorker<never, Services> =>
  addAgent(notesFolder)(ZWorkerFactory.newWorker(taskQueue, { stickyQueueScheduleToStartTimeout: "2 seconds" }))
