/** Something that Temporal may do to a run, and that a simulation makes it do. */
export type FaultKind =
  | "attemptFails"
  | "answerLost"
  | "activityDelayed"
  | "messagesDelayed"
  | "eviction"
  | "earlyRollOver"
  | "cancellation"
  | "lateAttempt"

/** How the in-memory server asks whether to misbehave, and tells what happened. */
export interface Faults {
  /** Whether a fault strikes now, at a place such as an activity's name. If so, a number in [0, 1) to vary it by. */
  strikes(kind: FaultKind, place: string): number | undefined
  /** Adds to the run's story. */
  tell(workflowId: string, line: string, isFault?: boolean): void
}

/** A server that behaves. */
export const noFaults: Faults = { strikes: () => undefined, tell: () => {} }
