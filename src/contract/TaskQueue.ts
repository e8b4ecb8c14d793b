/** The options of a workflow or activity interface. */
export interface InterfaceOptions<Queue extends string | undefined = string> {
  /** The queue whose workers run it. Stubs, children and schedules then need none, and one that they give wins. */
  readonly taskQueue: Queue
}

/** The options `O` of a stub, in which `taskQueue` may be left out if the contract names its `Queue`. */
export type WithDefaultQueue<O, Queue extends string | undefined> =
  | O
  | (undefined extends Queue ? never
    : O extends unknown ? Omit<O, "taskQueue"> & { readonly taskQueue?: string | undefined }
    : never)
