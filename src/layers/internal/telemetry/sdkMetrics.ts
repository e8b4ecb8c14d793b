import type { BufferedMetricUpdate } from "@temporalio/worker"
import type * as Context from "effect/Context"
import * as Metric from "effect/Metric"

/** For milliseconds and for sizes alike: 1, 2, 5, 10 and so on, up to five million. */
const boundaries = Metric.boundariesFromIterable(
  [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power))
)

type Apply = (value: number, context: Context.Context<never>) => void

const declare = ({ attributes: tags, metric: { description, kind, name, unit } }: BufferedMetricUpdate): Apply => {
  const attributes = Object.fromEntries(Object.entries(tags).map(([key, value]) => [key, String(value)]))
  const options = { description, attributes: unit ? { ...attributes, unit } : attributes }
  const metric: Metric.Metric<number, unknown> = kind === "histogram"
    ? Metric.histogram(name, { ...options, boundaries })
    : kind === "gauge"
    ? Metric.gauge(name, options)
    : Metric.counter(name, { ...options, incremental: kind === "counter" })
  return (value, context) => metric.updateUnsafe(value, context)
}

/** The SDK hands out the same two objects for each update of a series. */
const known = new WeakMap<object, WeakMap<object, Apply>>()

/** Repeats the SDK's metric updates in Effect's registry. */
export const applySdkMetrics = (updates: Iterable<BufferedMetricUpdate>, context: Context.Context<never>): void => {
  for (const update of updates) {
    let series = known.get(update.metric)
    if (series === undefined) known.set(update.metric, series = new WeakMap())
    let apply = series.get(update.attributes)
    if (apply === undefined) series.set(update.attributes, apply = declare(update))
    apply(update.value, context)
  }
}
