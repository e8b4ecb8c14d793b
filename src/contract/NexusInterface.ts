import * as Predicate from "effect/Predicate"
import { nameMethods } from "./internal/methods.ts"
import type { Method } from "./Method.ts"

const TypeId = "~ztemporal/NexusInterface"

/** The operations of a Nexus service, by the names that stubs and handlers use. */
export type NexusMethods = Record<string, Method<"operation">>

/** A Nexus service: the contract between workflows, of any namespace, and the workers that serve them. */
export interface NexusInterface<Name extends string = string, M extends NexusMethods = NexusMethods> {
  readonly [TypeId]: typeof TypeId
  readonly name: Name
  readonly methods: M
}

/**
 * Declares a Nexus service. `name` is the service's name on the wire, and each key, or its `name`, an operation's.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { nexusInterface, nexusMethod } from "ztemporal"
 *
 * export const Prices = nexusInterface("prices", { quote: nexusMethod({ input: Schema.String, success: Schema.Int }) })
 * ```
 */
export const nexusInterface = <const Name extends string, M extends NexusMethods>(
  name: Name,
  methods: M
): NexusInterface<Name, M> => ({ [TypeId]: TypeId, name, methods: nameMethods(name, methods, ["operation"]) })

/** Whether a value was made by `nexusInterface`. */
export const isNexusInterface = (value: unknown): value is NexusInterface => Predicate.hasProperty(value, TypeId)
