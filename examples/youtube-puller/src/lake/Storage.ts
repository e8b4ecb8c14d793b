import { Context, type Effect } from "effect"
import type { SetupError, TransientError } from "../domain.ts"

/** A storage failure: one that needs a person, or one that may pass. */
export type StorageError = SetupError | TransientError

/** An object, or a folder, which has no size. */
export interface Entry {
  readonly name: string
  readonly size: number | undefined
}

/** Objects under `/`-separated keys. A reader sees an object whole or not at all. */
export class Storage extends Context.Service<Storage, {
  /** The names directly under a folder, of objects and of folders. */
  readonly list: (folder: string) => Effect.Effect<ReadonlyArray<string>, StorageError>
  /** As `list`, with the size in bytes of each that is an object. */
  readonly entries: (folder: string) => Effect.Effect<ReadonlyArray<Entry>, StorageError>
  readonly exists: (key: string) => Effect.Effect<boolean, StorageError>
  readonly read: (key: string) => Effect.Effect<string | undefined, StorageError>
  /** An object's bytes from `start` up to `end`. */
  readonly slice: (key: string, start: number, end: number) => Effect.Effect<Uint8Array, StorageError>
  /** Does nothing if the key is taken: of several writers, one wins. */
  readonly create: (key: string, content: Uint8Array) => Effect.Effect<void, StorageError>
  /** Does nothing if `from` is gone, so it can be repeated. */
  readonly move: (from: string, to: string) => Effect.Effect<void, StorageError>
  readonly remove: (key: string) => Effect.Effect<void, StorageError>
}>()("youtube-puller/Storage") {}
