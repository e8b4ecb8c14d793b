import * as Context from "effect/Context"
import type * as Scope from "effect/Scope"

/** A session as the activities in it see it. */
export interface HostedSession {
  readonly id: string
  readonly scope: Scope.Scope
}

/** The session that the current activity runs in. */
export const CurrentSession: Context.Reference<HostedSession | undefined> = Context.Reference<
  HostedSession | undefined
>(
  "ztemporal/CurrentSession",
  { defaultValue: () => undefined }
)
