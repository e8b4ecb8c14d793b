import type * as Effect from "effect/Effect"
import type { WorkflowServices } from "../../../contract/WorkflowInterface.ts"
import type { Outcome } from "../outcome.ts"
import type { NextRun } from "../runtime.ts"

/** A request to continue as new. */
export interface Roll {
  readonly next: Effect.Effect<NextRun, unknown, WorkflowServices>
  /** Whether the next run's input is fixed already, as by `self.run`, so that later changes of state cannot reach it. */
  readonly sealed: boolean
  /** The sagas that the request was made in. */
  readonly sagas: ReadonlyArray<object>
  /** How many unread messages `next` has taken along. */
  readonly unread: () => number
}

/** Why a run unwinds, other than to roll over. */
export type Reason =
  | { readonly _tag: "Returned" }
  | { readonly _tag: "Cancelled" }
  /** An error has escaped a signal's handler. */
  | { readonly _tag: "Failed"; readonly outcome: Outcome }

/** Where a run is in its life. */
export type State =
  | { readonly _tag: "SettingUp" }
  | { readonly _tag: "Running" }
  /** Due to roll over, and taking on no new work until its handlers have finished. */
  | { readonly _tag: "Draining" }
  | { readonly _tag: "RollingOver"; readonly roll: Roll }
  | { readonly _tag: "Unwinding"; readonly reason: Reason }
  /** Its outcome is fixed, or a defect has failed its task. */
  | { readonly _tag: "Closed" }

/** What moves a run from one state to another. */
export type Event =
  | Reason
  | { readonly _tag: "SetUp" | "Drain" | "Resume" | "StartOver" | "Close" }
  | { readonly _tag: "Roll"; readonly roll: Roll }

/** What becomes of a message that arrives. One that is held waits for the next state, or goes to the next run. */
export type Admission = "handle" | "hold" | "refuse"

/** What each state does with a signal and with an update. docs/workflows.md has this table in words. */
export const admission: Readonly<Record<State["_tag"], Readonly<Record<"signal" | "update", Admission>>>> = {
  SettingUp: { signal: "hold", update: "hold" },
  Running: { signal: "handle", update: "handle" },
  Draining: { signal: "hold", update: "refuse" },
  RollingOver: { signal: "hold", update: "refuse" },
  Unwinding: { signal: "handle", update: "handle" },
  Closed: { signal: "refuse", update: "refuse" }
}

/** The states that carry no data. */
export const settingUp: State = { _tag: "SettingUp" }
const running: State = { _tag: "Running" }
const draining: State = { _tag: "Draining" }
const closed: State = { _tag: "Closed" }

/** Of two reasons to unwind, the higher one decides how the run ends. */
const rank = { Returned: 0, Cancelled: 1, Failed: 2 } as const

/** The state after an event. It is the same object if the event changes nothing. */
export const transition = (state: State, event: Event): State => {
  const from = state._tag
  if (from === "Closed") return state
  switch (event._tag) {
    case "SetUp":
      return from === "SettingUp" ? running : state
    case "Drain":
      return from === "Running" ? draining : state
    case "Resume":
      return from === "Draining" ? running : state
    case "Roll":
      return from === "RollingOver" || from === "Unwinding" ? state : { _tag: "RollingOver", roll: event.roll }
    case "StartOver":
      return from === "RollingOver" ? settingUp : state
    case "Close":
      return closed
    default:
      // A cancellation is not carried to the next run, so it ends this one in place of the roll-over.
      return from === "Unwinding" && rank[state.reason._tag] >= rank[event._tag]
        ? state
        : { _tag: "Unwinding", reason: event }
  }
}

/** Whether the run has been told to stop from outside its workflow method. */
export const isStopped = (state: State): boolean => state._tag === "Unwinding" && state.reason._tag !== "Returned"
