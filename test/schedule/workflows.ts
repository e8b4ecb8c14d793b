import { Effect, Option } from "effect"
import { ZWorkflow } from "ztemporal"
import { Report, Tenant } from "./contracts.ts"

export const ReportImpl = ZWorkflow.implement(
  Report,
  Effect.succeed(Report.of({
    report: ({ rows, since }) =>
      Effect.map(
        Tenant.get,
        (tenant) => `${rows} rows since ${since.getUTCFullYear()} for ${Option.getOrUndefined(tenant)?.id ?? "nobody"}`
      ),
    stop: () => Effect.void
  }))
)
