import * as Context from "effect/Context"

/** A value that does not fit its Schema, and that the code goes on without. */
export interface Misfit {
  readonly kind: "context value" | "error"
  /** The context key's name, or the error's tag. */
  readonly name: string
  readonly problem: string
}

/** Is told of each misfit. In a workflow it throws if the run once read the value, and so cannot go on without it. */
export const OnMisfit: Context.Reference<(misfit: Misfit) => void> = Context.Reference<(misfit: Misfit) => void>(
  "ztemporal/OnMisfit",
  { defaultValue: () => () => {} }
)
