import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Formatter from "effect/Formatter"
import { SimulationError } from "../../SimulationError.ts"
import type { Line, Trial } from "./trial.ts"

/** Of a long story, the message shows so many lines around each fault, and at each end. */
const linesAround = 8

const format = ({ isFault, text, time, workflowId }: Line): string =>
  `${isFault ? "*" : " "} ${Duration.format(Duration.millis(time)).padEnd(10)} ${
    workflowId && `${workflowId}: `
  }${text}`

const abridged = (story: ReadonlyArray<Line>): Array<string> => {
  const marks = [0, story.length - 1, ...story.flatMap(({ isFault }, index) => isFault ? [index] : [])]
  const isShown = (index: number): boolean => marks.some((mark) => Math.abs(mark - index) <= linesAround)
  return story.flatMap((line, index) => isShown(index) ? format(line) : isShown(index - 1) ? "  ..." : [])
}

const describe = (error: unknown): string =>
  error instanceof Error
    ? error.message === "" ? Formatter.format({ ...error }) : `${error.name}: ${error.message}`
    : typeof error === "string"
    ? error
    : Formatter.format(error)

/** The error for a failed run. */
export const toError = ({ failure, story }: Trial, seed: number): SimulationError => {
  const faults = story.filter(({ isFault }) => isFault).map(({ text }) => text)
  const cause = Cause.squash(failure!)
  const message = [
    faults.length === 0
      ? "The scenario fails with no fault at all."
      : `The scenario fails when ${faults.join("; and ")}.`,
    "",
    describe(cause),
    "",
    ...abridged(story),
    "",
    `To repeat it, pass { seed: ${seed}, runs: 1 }.`
  ].join("\n")
  return new SimulationError({ seed, faults, story: story.map(format), message, cause })
}
