import * as Predicate from "effect/Predicate"
import { type Runtime, Session } from "node:inspector"
import { createRequire } from "node:module"
import { dirname } from "node:path"
import { pathToFileURL } from "node:url"

// Effect keeps a filter's predicate in a closure, where only the inspector can see it.

/** What a function closes over. */
export interface Closure {
  /** Whether it is neither Effect's nor Node's. */
  readonly isUsers: boolean
  /** The values of the variables, and of their properties, that it names. For Effect's own, not those of its module. */
  readonly captured: ReadonlyArray<unknown>
}

const effectFolder = dirname(createRequire(import.meta.url).resolve("effect/package.json"))

const slot = Symbol.for("ztemporal/inspected")

/** A function's source. */
export const sourceOf = (f: Function): string => Function.prototype.toString.call(f)

/** Whether a value is an object literal or a module's namespace. */
export const isPlain = (value: unknown): value is Record<string, unknown> =>
  Predicate.isObject(value) && [null, Object.prototype].includes(Object.getPrototypeOf(value))

/** Follows `.a.b` for as long as it leads through plain objects. */
const follow = (value: unknown, [key, ...rest]: ReadonlyArray<string>): unknown =>
  key !== undefined && isPlain(value) && Object.hasOwn(value, key) ? follow(value[key], rest) : value

const namePaths = /(?<![\w$]|[^.]\.)[A-Za-z_$][\w$]*(?:\.[A-Za-z_$][\w$]*)*/g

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
    const captured = [...new Set(sourceOf(f).match(namePaths))].flatMap((path) => {
      const [name = "", ...keys] = path.split(".")
      const scope = box.scopes.find((scope) => Object.hasOwn(scope, name))
      return scope ? [follow(scope[name], isEffects ? [] : keys)] : []
    })
    return { isUsers: !isEffects && !nodes.has(script), captured }
  }
}

let inspector: ReturnType<typeof openInspector> | undefined
const closures = new WeakMap<Function, Closure>()

/** What a function closed over when it was first asked about. */
export const closureOf = (f: Function): Closure => {
  if (!closures.has(f)) closures.set(f, (inspector ??= openInspector())(f))
  return closures.get(f)!
}
