// Go and Java write an int64 as a bare JSON number, which JSON.parse rounds. Values stay as JSON.parse makes them, since
// plain code reads them too, and each remembers its text for a Schema that asks for a BigInt.
import type { PayloadConverter } from "@temporalio/common"

const twins = new WeakMap<object, () => unknown>()

const isObject = (json: unknown): json is Record<string, unknown> => typeof json === "object" && json !== null

const isDigit = (byte: number | undefined): boolean => byte !== undefined && byte >= 48 && byte <= 57

/** The digits of 2⁵³, from which integers are rounded. */
const long = 16

// Any run of that length covers one of the bytes visited, so most of a payload is never read.
const hasLongNumber = (bytes: Uint8Array): boolean => {
  for (let at = long - 1; at < bytes.length; at += long) {
    if (!isDigit(bytes[at])) continue
    let [first, last] = [at, at]
    while (isDigit(bytes[first - 1])) first--
    while (isDigit(bytes[last + 1])) last++
    if (last - first + 1 >= long) return true
  }
  return false
}

const stringsAndNumbers = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g
const longInteger = /^-?\d{16,}$/

const merge = (json: unknown, quoted: unknown): unknown => {
  if (typeof json === "number") {
    return typeof quoted === "string" && longInteger.test(quoted) && Number(quoted) === json ? BigInt(quoted) : json
  }
  if (!isObject(json) || !isObject(quoted)) return json
  if (Array.isArray(json)) return json.map((item, index) => merge(item, quoted[index]))
  if (Object.getPrototypeOf(json) !== Object.prototype) return json
  return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, merge(item, quoted[key])]))
}

const remember = (json: unknown, text: () => string): unknown => {
  // A number cannot be a key. It is boxed only if it has lost digits, which none that JavaScript wrote has.
  const isRounded = typeof json === "number" && longInteger.test(text().trim()) && String(json) !== text().trim()
  const key: unknown = isRounded ? Object(json) : json
  if (!isObject(key)) return json
  const quote = (token: string): string => longInteger.test(token) ? `"${token}"` : token
  twins.set(key, () => merge(json, JSON.parse(text().replace(stringsAndNumbers, quote))))
  return key
}

/** `JSON.parse`, for a value that goes to `decode` next. */
export const parseExactly = (text: string): unknown => remember(JSON.parse(text), () => text)

/** A converter whose values go to `decode` or `plain` next. */
export const exactConverter = (converter: PayloadConverter): PayloadConverter => {
  const fromPayload: PayloadConverter["fromPayload"] = (payload, context, hint) => {
    const json = converter.fromPayload(payload, context, hint)
    const { data, metadata } = payload
    const text = (bytes?: Uint8Array | null): string => new TextDecoder().decode(bytes ?? undefined)
    if (!data || !hasLongNumber(data) || text(metadata?.encoding) !== "json/plain") return json
    // A box stands for its number.
    return remember(json, () => text(data)) as never
  }
  const toPayload: PayloadConverter["toPayload"] = (value, context, hint) => converter.toPayload(value, context, hint)
  const validateConverterHint = converter.validateConverterHint?.bind(converter)
  return { fromPayload, toPayload, ...validateConverterHint && { validateConverterHint } }
}

/** A value as `JSON.parse` gives it. */
export const plain = (json: unknown): unknown => json instanceof Number ? json.valueOf() : json

/** A value with a `bigint` for each long integer whose digits are known. */
export const exactly = (json: unknown): unknown => {
  if (isObject(json)) return twins.get(json)?.() ?? json
  return typeof json === "number" && longInteger.test(String(json)) ? BigInt(String(json)) : json
}

/** A value from a converter that is not exact. A long integer is boxed with no text, so that no BigInt takes it. */
export const maybeRounded = (json: unknown): unknown =>
  Number.isInteger(json) && !Number.isSafeInteger(json) ? Object(json) : json

/** Makes an object from a value, and keeps the digits of the value's integers. */
export const deriveExactly = (json: unknown, derive: (json: unknown) => object): object => {
  const derived = derive(plain(json))
  if (derived !== json) twins.set(derived, () => derive(exactly(json)))
  return derived
}
