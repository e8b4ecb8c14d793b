import type * as Fiber from "effect/Fiber"
import * as Pool from "effect/Pool"
import * as Queue from "effect/Queue"
import type * as Supervisor from "effect/Supervisor"

type AnyFiber = Fiber.Fiber<unknown, unknown>

/** Tells whether a group of fibers waits only for the clock or for each other, and so lets time skip. */
export class IdleFibers<Group extends object> implements Supervisor.Supervisor {
  private readonly groups = new WeakMap<Group, Map<AnyFiber, "idle" | "busy">>()
  private readonly groupOf: (fiber: AnyFiber) => Group | undefined
  private readonly onRest: () => void

  constructor(groupOf: (fiber: AnyFiber) => Group | undefined, onRest: () => void) {
    this.groupOf = groupOf
    this.onRest = onRest
  }

  isIdle(group: Group): boolean {
    const states = [...this.groups.get(group)?.values() ?? []]
    return states.length > 0 && !states.includes("busy")
  }

  onStart(fiber: AnyFiber): void {
    this.note(fiber, "busy")
  }

  onUnblock(fiber: AnyFiber): void {
    this.note(fiber, "busy")
  }

  onBlock(fiber: AnyFiber, on: unknown): void {
    // Streams from sockets and processes come through a Queue, and connections from a Pool.
    this.note(fiber, on === undefined || Queue.isQueue(on) || Pool.isPool(on) ? "busy" : "idle")
  }

  onEnd(fiber: AnyFiber): void {
    this.note(fiber)
  }

  private note(fiber: AnyFiber, state?: "idle" | "busy"): void {
    const group = this.groupOf(fiber)
    if (group === undefined) return
    const states = this.groups.get(group) ?? new Map()
    this.groups.set(group, states)
    if (state === undefined) states.delete(fiber)
    else states.set(fiber, state)
    if (state !== "busy") this.onRest()
  }
}
