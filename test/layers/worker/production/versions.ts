import { Deferred, Effect } from "effect"
import { ZWorkflow } from "ztemporal"
import { Pinned, Upgrading } from "./contracts.ts"

export const implementAs = (build: string) => {
  const setUp = Effect.map(Deferred.make<void>(), (finished) =>
    Pinned.of({
      run: () => Effect.as(Deferred.await(finished), build),
      finish: () => Deferred.succeed(finished, undefined),
      build: () => Effect.succeed(build)
    }))
  return [
    ZWorkflow.implement(Pinned, setUp),
    ZWorkflow.implement(Upgrading, setUp, { versioningBehavior: "AUTO_UPGRADE" })
  ]
}
