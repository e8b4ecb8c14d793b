import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { PayloadError, ServiceError } from "../../../contract/ClientErrors.ts"
import type { ZScheduleListDescription } from "../../ZScheduleDescription.ts"
import { decodeListEntry, type Server, unseal } from "../wire/index.ts"

/** The namespace's schedules, fetched a page at a time as they are pulled. */
export const list = (
  server: Server,
  { pageSize = 0, query = "" }: { readonly query?: string | undefined; readonly pageSize?: number | undefined }
): Stream.Stream<ZScheduleListDescription, PayloadError | ServiceError> =>
  Stream.paginate(
    new Uint8Array(),
    Effect.fnUntraced(function*(nextPageToken: Uint8Array) {
      const request = { namespace: server.namespace, query, maximumPageSize: pageSize, nextPageToken }
      const page = yield* server.call("list schedules", (service) => service.listSchedules(request))
      for (const entry of page.schedules) yield* unseal(server, entry.scheduleId ?? "", entry)
      const next = Option.liftPredicate(page.nextPageToken, (token) => token?.length > 0)
      return [page.schedules.map((entry) => decodeListEntry(server, entry)), next] as const
    })
  )
