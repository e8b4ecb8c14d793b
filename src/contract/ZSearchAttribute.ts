import {
  defineSearchAttributeKey,
  type SearchAttributePair,
  type SearchAttributeType,
  type SearchAttributeUpdatePair,
  type TypedSearchAttributes
} from "@temporalio/common"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"

/** A search attribute whose values are of type `A`. The server must know its name and type. */
export interface ZSearchAttribute<A> {
  readonly name: string
  readonly type: SearchAttributeType
  /** A pair for the `typedSearchAttributes` option, or for `ZWorkflow.upsertSearchAttributes`. */
  readonly of: (value: A) => SearchAttributePair
  /** The pair that removes the attribute, for `ZWorkflow.upsertSearchAttributes`. */
  readonly unset: SearchAttributeUpdatePair
  /** Its value on a run's info, description or list entry. None if it is absent, or does not fit the Schema. */
  readonly get: (run: { readonly typedSearchAttributes: TypedSearchAttributes }) => Option.Option<A>
}

/** Makes attributes that the server stores as `Stored`. A Schema maps them to a type of your own. */
export interface SearchAttributeConstructor<Stored> {
  (name: string): ZSearchAttribute<Stored>
  <A>(name: string, schema: Schema.ConstraintCodec<A, Stored>): ZSearchAttribute<A>
}

const ofType =
  <Stored>(type: SearchAttributeType): SearchAttributeConstructor<Stored> =>
  <A>(name: string, schema?: Schema.ConstraintCodec<A, Stored>): ZSearchAttribute<A> => {
    const key = defineSearchAttributeKey(name, type)
    // The SDK's pairs are a union over the types, and each constructor below pairs its type with the right values.
    const pair = (value: unknown): SearchAttributePair => ({ key, value }) as SearchAttributePair
    return {
      name,
      type,
      of: (value) => pair(schema ? Schema.encodeUnknownSync(schema)(value) : value),
      unset: pair(null),
      get: (run) =>
        Option.flatMap(
          Option.fromUndefinedOr(run.typedSearchAttributes.get(key)),
          // Without a Schema, `A` is `Stored`.
          (value) => schema ? Schema.decodeUnknownOption(schema)(value) : Option.some(value as A)
        )
    }
  }

/**
 * A string that is matched whole.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { ZSearchAttribute, ZWorkflow } from "ztemporal"
 *
 * const Stage = ZSearchAttribute.keyword("Stage", Schema.Literals(["open", "paid"]))
 *
 * export const markPaid = ZWorkflow.upsertSearchAttributes([Stage.of("paid")])
 * ```
 */
export const keyword: SearchAttributeConstructor<string> = ofType("KEYWORD")

/** Strings that are each matched whole. */
export const keywordList: SearchAttributeConstructor<ReadonlyArray<string>> = ofType("KEYWORD_LIST")

/** A string that is searched by its words. */
export const text: SearchAttributeConstructor<string> = ofType("TEXT")

/** A whole number. */
export const int: SearchAttributeConstructor<number> = ofType("INT")

/** Any number. */
export const double: SearchAttributeConstructor<number> = ofType("DOUBLE")

/** True or false. */
export const bool: SearchAttributeConstructor<boolean> = ofType("BOOL")

/** An instant. */
export const datetime: SearchAttributeConstructor<Date> = ofType("DATETIME")
