import * as Predicate from "effect/Predicate"
import { createHash } from "node:crypto"
import { type Runtime, Session } from "node:inspector"
import { createRequire } from "node:module"
import { dirname } from "node:path"
import { pathToFileURL } from "node:url"

// Effect keeps a filter's predicate in a closure, where only the inspector can see it.

/** A short digest of some text. */
export const digestOf = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 12)

interface Closure {
  /** Whether it is neither Effect's nor Node's. */
  readonly isUsers: boolean
  /** The variables that the function names, with their values. For Effect's own, not those of its module. */
  readonly captured: ReadonlyArray<unknown>
}

const effectFolder = dirname(createRequire(import.meta.url).resolve("effect/package.json"))

const slot = Symbol.for("ztemporal/inspected")

const openInspector = (): (f: Function) => Closure => {
  const session = new Session()
  const [effects, nodes] = [new Set<string>(), new Set<string>()]
  session.connect()
  session.on("Debugger.scriptParsed", ({ params: { scriptId, url } }) => {
    if (url.startsWith(`${pathToFileURL(effectFolder)}/`) || url.includes("/node_modules/effect/")) {
      effects.add(scriptId)
    } else if (url.startsWith("node:")) nodes.add(scriptId)
  })
  // A session on its own thread answers before `post` returns.
  const post = <A>(method: string, params: object = {}): A => {
    let answer: [Error | null, unknown] | undefined
    session.post(method, params, (error, result) => answer = [error, result])
    if (answer?.[0]) throw answer[0]
    return answer?.[1] as A
  }
  const inside = (objectId: string | undefined) =>
    post<Runtime.GetPropertiesReturnType>("Runtime.getProperties", { objectId, ownProperties: true })
  post("Debugger.enable")
  post("Debugger.setSkipAllPauses", { skip: true })

  return (f) => {
    const box: { f: Function; scopes: Array<Record<string, unknown>> } = { f, scopes: [] }
    const boxed = `globalThis[Symbol.for("${slot.description}")]`
    Reflect.set(globalThis, slot, box)
    const { objectId } = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression: `${boxed}.f` }).result
    const internals = inside(objectId).internalProperties ?? []
    const internal = (name: string) => internals.find((property) => property.name === name)?.value
    const script: string = internal("[[FunctionLocation]]")?.value?.scriptId
    const isEffects = effects.has(script)
    const scopes = nodes.has(script) ? undefined : internal("[[Scopes]]")
    for (const { value } of scopes ? inside(scopes.objectId).result : []) {
      if (!(isEffects ? /^(Closure|Block)/ : /^(Closure|Block|Module)/).test(value?.description ?? "")) continue
      const functionDeclaration = `function () { ${boxed}.scopes.push(this.object) }`
      post("Runtime.callFunctionOn", { objectId: value?.objectId, functionDeclaration })
    }
    Reflect.deleteProperty(globalThis, slot)
    const captured = [...new Set(sourceOf(f).match(/(?<![\w$]|[^.]\.)[A-Za-z_$][\w$]*/g))]
      .flatMap((name) => box.scopes.filter((scope) => Object.hasOwn(scope, name)).slice(0, 1).map((all) => all[name]))
    return { isUsers: !isEffects && !nodes.has(script), captured }
  }
}

let inspector: ReturnType<typeof openInspector> | undefined
const closures = new WeakMap<Function, Closure>()

const closureOf = (f: Function): Closure => {
  if (!closures.has(f)) closures.set(f, (inspector ??= openInspector())(f))
  return closures.get(f)!
}

/** Text that a filter gives as its result, or as its `issue`, is a message: rewording it refuses nothing new. */
const message = /(\|\||\?|:|return|=>)\s*(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`)(?=\s*(?:$|[;:,})]))/g

const sourceOf = (f: Function): string => Function.prototype.toString.call(f)

/** What a captured constant adds. A time differs on each load, and an object may be anybody's changing state. */
const constantOf = (value: unknown): Array<string> => {
  if (Array.isArray(value) || value instanceof Set) return [...value].slice(0, 1000).flatMap(constantOf)
  const isTime = typeof value === "number" && Math.abs(value - Date.now()) < 1e12
  return value instanceof RegExp || !(Predicate.isObjectKeyword(value) || isTime) ? [String(value)] : []
}

/**
 * A digest of the code that is not Effect's own behind a filter or a transformation: its source, and the functions and
 * constants that it names. Undefined if all is Effect's, whose source changes with each of its releases.
 */
export const userCodeOf = (root: unknown, kind: "filter" | "transformation"): string | undefined => {
  const seen = new Set<unknown>()
  const visit = (value: unknown, depth: number): Array<string> => {
    const f = Predicate.hasProperty(value, "transform") && !Predicate.isFunction(value) ? value.transform : value
    if (!Predicate.isFunction(f)) return depth > 0 ? constantOf(f) : []
    // A Schema is a function too, and speaks for itself. A class changes with methods that decode nothing.
    if (seen.has(f) || depth > 3 || "ast" in f || /^class\b|\[native code\] \}$/.test(sourceOf(f))) return []
    seen.add(f)
    const { captured, isUsers } = closureOf(f)
    if (!isUsers) return captured.flatMap((inner) => visit(inner, depth))
    const source = kind === "filter" && depth === 0 ? sourceOf(f).replace(message, "$1''") : sourceOf(f)
    return [source, ...captured.flatMap((inner) => visit(inner, depth + 1))]
  }
  const parts = visit(root, 0)
  return parts.length === 0 ? undefined : digestOf(JSON.stringify(parts))
}
