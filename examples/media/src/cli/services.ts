import { Config, Console, Effect, Layer, Option, Schema } from "effect"
import { Command, Flag } from "effect/cli"
import { ZWorkflowClient, ZWorkflowServiceStubs } from "ztemporal"
import { startApi } from "../api.ts"
import { worker as workerLayer } from "../worker.ts"
import { addSampleDevices, sampleDevices, startLocal } from "./local.ts"
import { Count, hostFlags, hostServices, queueFlag } from "./shared.ts"

const port = (name: string, description: string, fallback: number) =>
  Flag.Int(name).pipe(
    Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65_535 }))),
    Flag.withDescription(`${description} (default: ${fallback})`),
    Flag.withDefault(fallback)
  )
const apiPort = port("port", "The API's port on 127.0.0.1", 8080)

const HttpUrl = Schema.String.check(
  Schema.makeFilter((url) => /^https?:\/\//i.test(url) && URL.canParse(url), { message: "Expected an http(s) URL" })
)
const urlFlag = (name: string) =>
  Flag.String(name).pipe(
    Flag.withSchema(HttpUrl),
    Flag.withDescription(`The ${name}'s URL. Its bearer token, if any, is read from ${name.toUpperCase()}_TOKEN`)
  )
const token = (name: string) => Config.map(Config.option(Config.Redacted(name)), Option.getOrUndefined)

/** Runs everything in one process, until it is stopped. */
export const serve = Command.make("serve", {
  port: apiPort,
  temporalPort: port("temporal-port", "The embedded Temporal server's port", 7233),
  ...hostFlags
}, ({ port, preset, scratch, temporalPort }) =>
  Effect.gen(function*() {
    const { api, archive, vendor, webhook } = yield* startLocal(preset, port)
    yield* addSampleDevices(vendor)
    const { pending } = sampleDevices
    yield* Console.log([
      `API               ${api}`,
      `Temporal's UI     ${(yield* ZWorkflowServiceStubs).uiUrl}`,
      `Vendor stand-in   ${vendor.url}, with the devices ${Object.values(sampleDevices).join(", ")}`,
      `Archive stand-in  ${archive.url}`,
      "",
      `${pending} is pending. To make it ready, and then send the vendor's webhook:`,
      `  curl -X POST ${vendor.url}/devices/${pending}/ready`,
      `  curl ${webhook} -d '${JSON.stringify({ deviceId: pending })}'`
    ].join("\n"))
    return yield* Effect.never
  }).pipe(
    Effect.scoped,
    Effect.provide(Layer.provideMerge(
      Layer.merge(hostServices(scratch), ZWorkflowClient.layer),
      ZWorkflowServiceStubs.layerEmbedded({ port: temporalPort, ui: true })
    ))
  )).pipe(Command.withDescription("Keep Temporal, both stand-ins, a worker and the HTTP API running"))

/** Runs one worker. */
export const worker = Command.make(
  "worker",
  {
    vendor: urlFlag("vendor"),
    archive: urlFlag("archive"),
    taskQueue: queueFlag,
    sessions: Flag.Int("sessions").pipe(
      Flag.withSchema(Count),
      Flag.withDescription("How many devices this host works on at once (default: 2)"),
      Flag.withDefault(2)
    ),
    ...hostFlags
  },
  Effect.fnUntraced(function*({ archive, preset, scratch, sessions, taskQueue, vendor }) {
    const endpoints = {
      vendor: { url: vendor, token: yield* token("VENDOR_TOKEN") },
      archive: { url: archive, token: yield* token("ARCHIVE_TOKEN") }
    }
    return yield* workerLayer({ taskQueue, preset, sessions, ...endpoints }).pipe(
      Layer.provide([hostServices(scratch), ZWorkflowServiceStubs.layerConfig]),
      Layer.tap(() => Console.log(`The worker is polling "${taskQueue}"`)),
      Layer.launch
    )
  })
).pipe(Command.withDescription("Run a worker"))

/** Runs the HTTP API. */
export const api = Command.make(
  "api",
  { port: apiPort, taskQueue: queueFlag },
  ({ port, taskQueue }) =>
    startApi(taskQueue, { port }).pipe(
      Effect.flatMap((url) => Console.log(`API ${url}`)),
      Effect.andThen(Effect.never),
      Effect.scoped,
      Effect.provide(Layer.provide(ZWorkflowClient.layer, ZWorkflowServiceStubs.layerConfig))
    )
).pipe(Command.withDescription("Run the HTTP API, which also takes the vendor's webhook"))
