import { type StorageDriver, StorageDriverClaim } from "@temporalio/common"
import * as Effect from "effect/Effect"
import type { KeyValueStore } from "effect/persistence/KeyValueStore"
import { createHash, randomUUID } from "node:crypto"
import { PayloadCodecError } from "../../PayloadCodecError.ts"
import { fromBytes, toBytes } from "./codecs.ts"

const digest = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex")

/** The SDK's storage driver on a KeyValueStore. No key is written twice, so a crash cannot harm a stored payload. */
export const keyValueDriver = Effect.fnUntraced(function*(store: KeyValueStore): Effect.fn.Return<StorageDriver> {
  const run = Effect.runPromiseWith(yield* Effect.context())
  return {
    name: "ztemporal-kv-v1",
    type: "ztemporal.keyvaluestore",
    store: ({ abortSignal: signal, limiter }, payloads) =>
      Promise.all(payloads.map((payload) =>
        limiter.permit(payload, async () => {
          const [key, bytes] = [`payload-${randomUUID()}`, toBytes(payload)]
          await run(store.set(key, bytes), { signal })
          return new StorageDriverClaim({ key, sha256: digest(bytes) })
        })
      )),
    retrieve: ({ abortSignal: signal, limiter }, claims) =>
      Promise.all(claims.map((claim) =>
        limiter.permit(claim, async () => {
          const { key = "", sha256 } = claim.claimData
          // A claim comes from history, so it must not be able to name the store's other keys.
          const bytes = /^payload-[\da-f-]{36}$/.test(key) ? await run(store.getUint8Array(key), { signal }) : undefined
          if (bytes === undefined) {
            const message = `The store has no ${key}. All clients and workers must share one store.`
            throw new PayloadCodecError({ reason: "NotStored", message })
          }
          if (digest(bytes) === sha256) return fromBytes(bytes)
          throw new PayloadCodecError({
            reason: "Corrupt",
            message: `The stored ${key} has changed since it was written.`
          })
        })
      ))
  }
})
