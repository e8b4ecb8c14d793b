import { Effect, Layer } from "effect"
import { FetchHttpClient } from "effect/http"
import { Otlp } from "effect/observability"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { afterAll, beforeAll } from "vitest"
import { eventually } from "../../support/server.ts"

type KeyValue = { key: string; value: Record<string, unknown> }

export interface Span {
  traceId: string
  spanId: string
  parentSpanId?: string
  name: string
  attributes: Array<KeyValue>
  links: Array<{ spanId: string }>
  status: { code: number; message?: string }
  startTimeUnixNano: string
  endTimeUnixNano: string
}

export const attributesOf = ({ attributes }: { attributes: Array<KeyValue> }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]))

/** Spans as indented names. One whose parent is missing shows as a root. */
export const tree = (spans: Array<Span>, parent?: Span): Array<string> =>
  spans
    .filter(({ parentSpanId: id }) => parent ? id === parent.spanId : !spans.some(({ spanId }) => spanId === id))
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .flatMap((span) => [span.name, ...tree(spans, span).map((line) => `  ${line}`)])

/** A local OTLP receiver for all tests of a file, and the Layer that exports to it. */
export const otlpReceiver = () => {
  const spans: Array<Span> = []
  const logs: Array<{ traceId?: string; spanId?: string; body: { stringValue?: string } }> = []
  const metricNames = new Set<string>()
  const server = createServer(async (request, response) => {
    const chunks = []
    for await (const chunk of request) chunks.push(chunk)
    const { resourceLogs, resourceMetrics, resourceSpans } = JSON.parse(Buffer.concat(chunks).toString())
    spans.push(...resourceSpans?.[0].scopeSpans[0].spans ?? [])
    logs.push(...resourceLogs?.[0].scopeLogs[0].logRecords ?? [])
    for (const { name } of resourceMetrics?.[0].scopeMetrics[0].metrics ?? []) metricNames.add(name)
    response.end("{}")
  })
  beforeAll(() => new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening)))
  afterAll(() => void server.close())
  return {
    spans,
    logs,
    metricNames,
    /** The spans of a trace, once one with each of these names has arrived. */
    trace: (traceId: string, ...names: Array<string>) =>
      eventually(
        Effect.sync(() => spans.filter((span) => span.traceId === traceId)),
        (found) => names.every((name) => found.some((span) => span.name === name))
      ),
    layer: Layer.suspend(() =>
      Otlp.layerJson({
        baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
        resource: { serviceName: "test" },
        tracerExportInterval: "100 millis",
        loggerExportInterval: "100 millis",
        metricsExportInterval: "500 millis",
        loggerMergeWithExisting: false
      })
    ).pipe(Layer.provide(FetchHttpClient.layer))
  }
}
