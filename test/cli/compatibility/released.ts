import { Schema as S } from "effect"
import { activityInterface, activityMethod } from "ztemporal"
import { holders, leaves } from "./schemas.ts"

/** The contracts of `released.snapshot.json`, which version 0.1.0 wrote. */
export const released = (amount: S.Codec<unknown, unknown> = S.Int) => ({
  workflows: [],
  services: [],
  contextKeys: [],
  activities: [activityInterface("Stored", {
    amount: activityMethod({ input: amount }),
    leaves: activityMethod({ success: S.Struct(leaves) }),
    holders: activityMethod({ args: Object.values(holders).map((hold) => hold(S.NullOr(leaves.ShortEmail))) }),
    checked: activityMethod({ input: S.NullOr(S.Union([S.Int, S.Date]).check(S.makeFilter((value) => value !== 1))) })
  })]
})
