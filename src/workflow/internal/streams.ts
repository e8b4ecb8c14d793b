import type { WorkflowInfo } from "@temporalio/workflow"
import * as Result from "effect/Result"
import { type Coded, encode } from "../../contract/internal/codec.ts"
import { payloadSize, tooLargeMessage } from "../../contract/internal/payloadSize.ts"
import { isOffset, keptBytes, type StreamPage } from "../../contract/internal/streamProtocol.ts"
import type { Method } from "../../contract/Method.ts"

/** What a run hands to the next: for each stream, its newest values and the offset of the first of them. */
export interface CarriedStreams {
  readonly runId: string
  readonly kept: ReadonlyArray<readonly [name: string, offset: number, values: ReadonlyArray<unknown>]>
}

/** The newest values of one stream, as JSON text, which the code that published them cannot change. */
class Log {
  readonly runOffset: number
  bytes = 0
  private readonly keep: number
  private readonly texts = new Map<number, { readonly text: string; readonly size: number }>()
  private first: number

  constructor(keep: number, offset: number, values: ReadonlyArray<unknown>) {
    this.keep = keep
    this.first = offset
    for (const value of values) this.add(value)
    this.runOffset = this.end
  }

  get end(): number {
    return this.first + this.texts.size
  }

  add(json: unknown): void {
    const size = sizeOf(json)
    this.texts.set(this.end, { text: JSON.stringify(json ?? null), size })
    this.bytes += size
    while (this.texts.size > this.keep || this.bytes > keptBytes) {
      this.bytes -= this.texts.get(this.first)!.size
      this.texts.delete(this.first++)
    }
  }

  /** The values from an offset on, less the oldest of them if they take more than so many bytes. */
  from(wanted: number, room: number = keptBytes): Omit<StreamPage, "runOffset"> & { readonly bytes: number } {
    const values: Array<unknown> = []
    let [offset, bytes] = [Math.max(this.end, wanted), 0]
    for (; offset > Math.max(this.first, wanted); offset--) {
      const { size, text } = this.texts.get(offset - 1)!
      if (bytes + size > room) break
      bytes += size
      values.push(JSON.parse(text))
    }
    return { offset, values: values.reverse(), bytes }
  }
}

/** A value's bytes as an element of a list. */
const sizeOf = (json: unknown): number => payloadSize([json ?? null]) - payloadSize([0]) + 2

/** The streams of one run. They issue no command: a replay publishes the same values again. */
export class Streams {
  private readonly logs = new Map<string, Log>()

  constructor(methods: ReadonlyArray<Method>, info: WorkflowInfo, carried: CarriedStreams | undefined) {
    const previous = info.continuedFromExecutionRunId
    // A retry or a cron run gets the input of the run before it, and so not that run's last offset. The clock gives a
    // higher one, unless that run published more than 1,000 values a millisecond.
    const afresh = previous !== undefined && previous !== carried?.runId
    for (const { keep = Infinity, name } of methods) {
      const [, offset = 0, values = []] = afresh
        ? [name, info.runStartTime.getTime() * 1000]
        : carried?.kept.find(([kept]) => kept === name) ?? []
      this.logs.set(name, new Log(keep, offset, values))
    }
  }

  /** Adds a value to a stream, or says why not. */
  publish(method: Method, value: unknown): Coded<void> {
    const log = method.kind === "stream" ? this.logs.get(method.name) : undefined
    if (log === undefined) return Result.fail(`This workflow's contract has no stream "${method.name}"`)
    const encoded = Result.mapError(
      encode(method.success!, value),
      (problem) => `Invalid value for stream "${method.name}": ${problem}`
    )
    return Result.flatMap(encoded, (json) =>
      sizeOf(json) > keptBytes
        ? Result.fail(tooLargeMessage(`A value of stream "${method.name}"`, sizeOf(json), keptBytes))
        : Result.succeed(log.add(json)))
  }

  /** The answer to a stream's query. */
  page(name: string, from: unknown): Coded<StreamPage> {
    const wanted = from ?? 0
    if (!isOffset(wanted)) return Result.fail(`Invalid input for query "${name}": expected an offset, or nothing`)
    const log = this.logs.get(name)!
    const { offset, values } = log.from(wanted)
    return Result.succeed({ offset, values, runOffset: log.runOffset })
  }

  /** What the next run needs, with values of about so many bytes at most. What a small stream leaves, the rest share. */
  carry(runId: string, room: number): CarriedStreams {
    const bySize = [...this.logs].sort(([, a], [, b]) => a.bytes - b.bytes)
    const kept = bySize.map(([name, log], index) => {
      const { bytes, offset, values } = log.from(0, room / (bySize.length - index))
      room -= bytes
      return [name, offset, values] as const
    })
    return { runId, kept }
  }
}
