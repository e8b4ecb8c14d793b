import type { Payload } from "@temporalio/common"
import type { Command, Job } from "../model.ts"

/** A command as a replay compares it. */
export interface Issued {
  /** What Temporal compares. */
  readonly what: string
  /** What it sends, which the same code gives again unless its state has come from outside its history. */
  readonly payloads: ReadonlyArray<Payload | null | undefined>
}

const issued = (command: Command): Issued | undefined => {
  const activity = command.scheduleActivity ?? command.scheduleLocalActivity
  const child = command.startChildWorkflowExecution
  const signal = command.signalExternalWorkflowExecution
  const { continueAsNewWorkflowExecution: next, setPatchMarker: patch, updateResponse: update } = command
  if (activity) return { what: `call activity "${activity.activityType}"`, payloads: activity.arguments ?? [] }
  if (child) return { what: `start child "${child.workflowId}"`, payloads: child.input ?? [] }
  if (signal) return { what: `send signal "${signal.signalName}"`, payloads: signal.args ?? [] }
  if (next) return { what: "continue as new", payloads: next.arguments ?? [] }
  if (patch) return patch.deprecated ? undefined : { what: `mark patch "${patch.patchId}"`, payloads: [] }
  if (update) return { what: update.accepted ? "accept an update" : "answer an update", payloads: [update.completed] }
  const what = String(command.variant).replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
  return { what, payloads: [command.completeWorkflowExecution?.result] }
}

/** An activation as a history keeps it: without the updates that were refused, and with its patches known beforehand. */
export const asRecorded = (
  jobs: ReadonlyArray<Job>,
  commands: ReadonlyArray<Command>
): { readonly jobs: Array<Job>; readonly commands: Array<Command> } => {
  const accepted = new Set(commands.flatMap(({ updateResponse: one }) => one?.accepted ? one.protocolInstanceId : []))
  const refused = new Set(jobs.flatMap(({ doUpdate }) => doUpdate && !accepted.has(doUpdate.id) ? doUpdate.id : []))
  return {
    jobs: [
      ...jobs.filter(({ doUpdate }) => !refused.has(doUpdate?.id))
        .map((job) => job.doUpdate ? { doUpdate: { ...job.doUpdate, runValidator: false } } : job),
      ...commands.flatMap(({ setPatchMarker: patch }) => patch ? { notifyHasPatch: { patchId: patch.patchId! } } : [])
    ],
    commands: commands.filter(({ updateResponse }) => !refused.has(updateResponse?.protocolInstanceId))
  }
}

const show = ({ payloads }: Issued): string =>
  payloads.map((payload) => Buffer.from(payload?.data ?? []).toString()).join(", ")

/** How a replayed activation's commands differ from the recorded ones, if they do. */
export const difference = (
  recorded: ReadonlyArray<Command>,
  replayed: ReadonlyArray<Command>,
  sameCode: boolean
): string | undefined => {
  const deprecated = replayed.flatMap(({ setPatchMarker: patch }) => patch?.deprecated ? patch.patchId : [])
  const [before, now] = [recorded, replayed].map((commands) =>
    commands.filter(({ setPatchMarker }) => !deprecated.includes(setPatchMarker?.patchId)).flatMap((one) =>
      issued(one) ?? []
    )
  )
  for (let index = 0; index < Math.max(before!.length, now!.length); index++) {
    const [was, is] = [before![index], now![index]]
    if (was?.what !== is?.what) {
      return `its command was to ${was?.what ?? "wait"}, and in the replay it is to ${is?.what ?? "wait"}`
    }
    if (sameCode && show(was!) !== show(is!)) {
      const [first, second] = [was!, is!].map((one) => show(one).slice(0, 200))
      return `its command to ${was!.what} had ${first}, and in the replay it has ${second}`
    }
  }
  return undefined
}
