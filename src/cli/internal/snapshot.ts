import * as Schema from "effect/Schema"
import type { ActivityInterface } from "../../contract/ActivityInterface.ts"
import type { Method } from "../../contract/Method.ts"
import type { NexusInterface } from "../../contract/NexusInterface.ts"
import type { WorkflowInterface } from "../../contract/WorkflowInterface.ts"
import { Shape, shapeOf } from "./shape.ts"
import { unreadable } from "./unreadable.ts"

/** The interfaces that a project exports. */
export interface Contracts {
  readonly workflows: ReadonlyArray<WorkflowInterface>
  readonly activities: ReadonlyArray<ActivityInterface>
  readonly services: ReadonlyArray<NexusInterface>
}

const Entry = Schema.Struct({
  kind: Schema.Literals(["workflow", "signal", "query", "update", "activity", "stream", "operation"]),
  /** The workflow type, or the name of the activity interface or the Nexus service. */
  owner: Schema.String,
  name: Schema.String,
  args: Schema.optionalKey(Schema.Array(Shape)),
  result: Schema.optionalKey(Shape),
  errors: Schema.optionalKey(Schema.Array(Shape))
})

/** One method as it is on the wire. With no `args`, it takes and gives any JSON. */
export type Entry = typeof Entry.Type

/** The file that `ztemporal check` keeps. */
export const Snapshot: Schema.Codec<Snapshot> = Schema.Struct({
  version: Schema.Literal(1),
  methods: Schema.Array(Entry)
})

/** Every method of a project's contracts. */
export interface Snapshot {
  readonly version: 1
  readonly methods: ReadonlyArray<Entry>
}

/** A method's entry. */
export const entryOf = (owner: string, { args, error, kind, name, retryable, success }: Method): Entry => {
  const errors = [error, retryable].filter((schema) => !!schema).map(shapeOf)
    .flatMap((shape) => shape.type === "union" ? shape.of ?? [] : [shape])
  return {
    kind,
    owner,
    name,
    ...args && { args: args.map(shapeOf) },
    ...success && { result: shapeOf(success) },
    ...errors.length > 0 && { errors }
  }
}

const label = ({ kind, name, owner }: Entry): string => `${kind} ${kind === "workflow" ? name : `${owner}.${name}`}`

/** The snapshot of some contracts, in an order that does not depend on the source's. */
export const snapshotOf = ({ activities, services, workflows }: Contracts): Snapshot => ({
  version: 1,
  methods: [
    ...workflows.flatMap(({ entry, methods }) => Object.values(methods).map((method) => entryOf(entry.name, method))),
    ...[...activities, ...services].flatMap(({ methods, name }) =>
      Object.values<Method>(methods).map((method) => entryOf(name, method))
    )
  ].sort((a, b) => `${a.owner} ${label(a)}` < `${b.owner} ${label(b)}` ? -1 : 1)
})

const [any, nothing]: [Shape, Shape] = [{ type: "any" }, { type: "null" }]

const tagOf = (error: Shape): unknown => error.fields?._tag?.value

const compareEntries = (old: Entry, next: Entry): Array<string> => {
  const stored = (what: string, was: Shape, now: Shape) =>
    unreadable(was, now).map(({ path, problem }) => `${what}${path}: new code could not read old values: ${problem}`)
  const returned = (what: string, was: Shape, now: Shape) =>
    unreadable(now, was).map(({ path, problem }) => `${what}${path}: old callers could not read new values: ${problem}`)
  const [sent, sends] = [old, next].map(({ args, result }) => result ?? (args ? nothing : any)) as [Shape, Shape] // two in, two out
  // The answer to a query or an update goes to its caller at once; other results wait in history for newer code too.
  const replayed = old.kind !== "query" && old.kind !== "update"
  return [
    ...(next.args ?? []).flatMap((arg, index, all) =>
      stored(all.length > 1 ? `argument ${index + 1}` : "input", old.args ? old.args[index] ?? nothing : any, arg)
    ),
    ...replayed && next.result ? stored("result", sent, next.result) : [],
    ...old.result ? returned("result", old.result, sends) : [],
    ...(old.errors ?? []).flatMap((was) => {
      const what = `error ${tagOf(was)}`
      const now = next.errors?.find((error) => tagOf(error) === tagOf(was))
      if (now === undefined) return replayed ? [`${what}: removed, and open runs may have caught it`] : []
      return [...replayed ? stored(what, was, now) : [], ...returned(what, was, now)]
    })
  ]
}

/** The changes that open runs or old callers could not decode, one to a line. */
export const breakingChanges = (old: Snapshot, next: Snapshot): Array<string> =>
  old.methods.flatMap((was) => {
    const named = next.methods.filter(({ kind, name }) => kind === was.kind && name === was.name)
    // An activity interface's name is not on the wire, so an activity may move to another.
    const moved = named.find(({ owner }) =>
      was.kind === "activity" && !old.methods.some((other) => other.owner === owner && other.name === was.name)
    )
    const now = named.find(({ owner }) => owner === was.owner) ?? moved
      ?? next.methods.find(({ kind, name, owner }) => kind === was.kind && owner === was.owner && name === "*")
    return [...new Set(now === undefined ? ["removed"] : compareEntries(was, now))].map((change) =>
      `${label(was)}: ${change}`
    )
  })
