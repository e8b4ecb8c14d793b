import type { InterfaceOptions } from "../TaskQueue.ts"

/** The queue that an interface's options name. */
export const declaredQueue = <Queue extends string | undefined>(
  owner: string,
  options: InterfaceOptions<Queue> | undefined
): Queue => {
  const unknown = Object.keys(options ?? {}).find((key) => key !== "taskQueue")
  if (unknown !== undefined) throw new TypeError(`The options of ${owner} must be { taskQueue }, with no "${unknown}"`)
  const taskQueue = options?.taskQueue
  if (taskQueue !== undefined && (typeof taskQueue !== "string" || taskQueue.trim() === "")) {
    throw new TypeError(`The taskQueue of ${owner} must be a name, not ${JSON.stringify(taskQueue)}`)
  }
  // With no options, `Queue` is its default, which has undefined.
  return taskQueue as Queue
}

interface Routed {
  readonly taskQueue?: string | undefined
}

/** Some options, with the contract's queue unless they name one. */
export const onQueueOf = <O extends Routed>({ taskQueue }: Routed, options: O): O =>
  taskQueue === undefined || options.taskQueue !== undefined ? options : { ...options, taskQueue }

/** The same, where there is no workflow whose queue could stand in, and so the types demand one of the two. */
export const onRequiredQueue = <O extends Routed>(contract: Routed, options: O): O & { readonly taskQueue: string } =>
  onQueueOf(contract, options) as O & { readonly taskQueue: string }
