import { isDeepStrictEqual } from "node:util"
import { sagaSteps } from "./contracts.ts"
import type { Outcome, Sent } from "./jobs.ts"

const differs = (what: string, found: unknown, expected: unknown) =>
  isDeepStrictEqual(found, expected) ? [] : [`${what} is ${JSON.stringify(found)}, not ${JSON.stringify(expected)}`]

const messageProblems = (applied: unknown, sent: ReadonlyArray<Sent>) => {
  if (!Array.isArray(applied)) return [`it ended with ${applied}`]
  const signals = sent.filter(({ acknowledged, kind }) => acknowledged && kind === "signal").map(({ message }) =>
    message
  )
  const problems = sent.flatMap(({ acknowledged, message, place }) => {
    const times = applied.filter((other) => other === message).length
    if (times > 1) return [`${message} was applied ${times} times`]
    if (acknowledged && times === 0) return [`${message} was lost`]
    return place === undefined ? [] : differs(`the place of ${message}`, applied.indexOf(message), place)
  })
  return problems.length > 0
    ? problems
    : differs("the order of signals", applied.filter((message) => signals.includes(message)), signals)
}

/** What is wrong with a workflow's outcome, given the entries that its activities wrote, and its number of runs. */
export const problemsOf = (
  { job, result, sent, streamed = result }: Outcome,
  entries: ReadonlyArray<string>,
  runs = 1
): Array<string> => {
  switch (job.kind) {
    case "account":
      return [...messageProblems(result, sent), ...differs("the stream", streamed, result)]
    case "parent":
      return differs("the result", result, job.numbers.map((n) => n * n))
    case "sum":
      return differs("the result", result, job.limit * (job.limit - 1) / 2)
    case "pair":
      return [
        ...differs("the result", result, "done"),
        ...differs("the ledger", [...new Set(entries)].toSorted(), ["do buggy", "do healthy"])
      ]
    case "lease": {
      // Only the last run's saga is undone. If the cancellation came with its start, that run has taken no step.
      const last = Math.max(0, ...entries.map((entry) => Number(entry.split(" ")[1])))
      const undone = [...new Set(entries)].filter((entry) => entry.startsWith("undo"))
      return [
        ...differs("the result", result, "Cancelled"),
        ...differs("the ledger", undone, last >= runs ? [`undo ${runs}`] : [])
      ]
    }
    case "saga": {
      const declined = job.declinedAt < sagaSteps
      const steps = [...Array(job.declinedAt).keys()]
      const undone = declined ? steps.toReversed() : []
      // An activity runs at least once, so an entry may be repeated.
      return [
        ...differs("the result", result, declined ? `declined at ${job.declinedAt}` : undefined),
        ...differs(
          "the ledger",
          [...new Set(entries)],
          [...steps.map((n) => `do ${n}`), ...undone.map((n) => `undo ${n}`)]
        )
      ]
    }
  }
}
