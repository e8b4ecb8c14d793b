import { type AnyNode, type CallExpression, parse } from "acorn"

// Decides, from its syntax alone, that a module can hold no state, so that one evaluation may serve every run. It errs
// on one side only: a module that it cannot vouch for is evaluated for each run, as the SDK does with all of them.

/** Library functions that only describe: what they return never changes, and they call nothing they are given. */
const describes = new RegExp(
  "^(" + [
    "(Schema|SchemaGetter|SchemaTransformation|Duration|Schedule|Effect|Layer)\\.\\w+",
    "Metric\\.(counter|gauge|frequency|histogram|summary|timer)",
    "Context\\.Service|Data\\.(Tagged)?(Error|Class)",
    "\\w+(Method|Interface)|contextKey|protobufMessage|nexus\\w+|Z\\w+Options(\\.\\w+)+|(ZWorkflow|ZSaga|ZSearchAttribute)\\.\\w+",
    "proxy(Local)?Activities|define(Signal|Query|Update|SearchAttributeKey)"
  ].join("|") + ")$"
)

/** Those among them that run something at once, or give an object that changes. */
const runs = /\.run[A-Z]|Eager$|Unsafe$|MemoMap$|^Duration\.(match|parts|toHrTime)|^Schema\.to(?!Codec|Type|Encoded)/

/** Functions that would hand an object in their arguments on to every run, where the others only read it as options. */
const passesObjects = /^(Layer\.|Effect\.(?!(retry|repeat|fn|withSpan|annotateLogs|catchTags|timeoutOrElse)$))/

/** Functions whose result is called in turn, and only describes as well. */
const curried = /^(Schema\.((Tagged)?(Class|Error)|Opaque)|Effect\.fn|Context\.Service)$/

/** Methods of Schemas, contracts and options that only describe. */
const describingMethod = /^(pipe|check|annotate|annotateKey|of|with[A-Z]\w*)$/

const libraryName = /^(?:effect|ztemporal|@temporalio\/(?:workflow|common))(?:\/(?:[a-z-]+|([A-Z]\w*)))?$/

const isNode = (value: unknown): value is AnyNode => typeof value === "object" && value !== null && "type" in value

function* descendants(node: AnyNode): Generator<AnyNode> {
  yield node
  for (const child of Object.values(node).flat()) if (isNode(child)) yield* descendants(child)
}

const namesIn = (pattern: AnyNode): Array<string> =>
  [...descendants(pattern)].flatMap((node) => node.type === "Identifier" ? [node.name] : [])

const rootsOf = (target: AnyNode): Array<string> =>
  target.type === "MemberExpression" ? rootsOf(target.object) : namesIn(target)

/** The first piece of an ES module that may hold state, or undefined if there is none. */
export const findState = (code: string): string | undefined => {
  const program = parse(code, { ecmaVersion: "latest", sourceType: "module" })
  const bound = new Set<string>()
  /** For each imported name of a library, its path there, such as `Schema` or `Effect.gen`. */
  const imported = new Map<string, string>()

  const pathOf = (node: AnyNode): string | undefined => {
    if (node.type === "Identifier") return imported.get(node.name)
    if (node.type !== "MemberExpression" || node.computed || node.property.type !== "Identifier") return undefined
    const object = pathOf(node.object)
    return object === undefined ? undefined : [object, node.property.name].filter(Boolean).join(".")
  }

  const isDescribing = (path: string | undefined): path is string =>
    path !== undefined && describes.test(path) && !runs.test(path)

  const isCall = ({ arguments: args, callee }: CallExpression): boolean => {
    const path = pathOf(callee)
    const method = callee.type === "MemberExpression" && !callee.computed && callee.property.type === "Identifier"
      ? callee.property.name
      : ""
    if (isDescribing(path)) return args.every((arg) => isValue(arg, !passesObjects.test(path)))
    if (callee.type === "CallExpression") {
      return curried.test(pathOf(callee.callee) ?? "") && isCall(callee) && args.every((arg) => isValue(arg, true))
    }
    if (callee.type !== "MemberExpression" || !describingMethod.test(method) || !isValue(callee.object, false)) {
      return false
    }
    // `pipe` calls its arguments, so a function of the user's could make state there.
    const isStep = (arg: AnyNode): boolean =>
      arg.type === "CallExpression" ? isDescribing(pathOf(arg.callee)) && isCall(arg) : isDescribing(pathOf(arg))
    return args.every((arg) => method === "pipe" ? isStep(arg) : isValue(arg, true))
  }

  /** `literals` says whether an object or an array may stand here: only where a library takes it as a description. */
  const isValue = (node: AnyNode | null | undefined, literals: boolean): boolean => {
    if (node === null || node === undefined) return true
    switch (node.type) {
      case "ArrowFunctionExpression":
      case "FunctionExpression":
      case "FunctionDeclaration":
        return true
      case "Literal":
        return node.regex === undefined || (literals && !/[gy]/.test(node.regex.flags))
      case "Identifier":
        return bound.has(node.name) || ["undefined", "Infinity", "NaN"].includes(node.name)
      case "TemplateLiteral":
        return node.expressions.every((part) => isValue(part, false))
      case "UnaryExpression":
        return node.operator !== "delete" && isValue(node.argument, false)
      case "BinaryExpression":
        return isValue(node.left, false) && isValue(node.right, false)
      case "MemberExpression":
        return isValue(node.object, false) && (!node.computed || isValue(node.property, false))
      case "ArrayExpression":
        return literals && node.elements.every((element) => isValue(element, true))
      case "ObjectExpression":
        return literals && node.properties.every((property) => isValue(property, true))
      case "Property":
        return node.kind === "init" && (!node.computed || isValue(node.key, false)) && isValue(node.value, true)
      case "SpreadElement":
        return literals && isValue(node.argument, true)
      case "CallExpression":
        return isCall(node)
      case "ClassDeclaration":
      case "ClassExpression":
        return isValue(node.superClass, false) &&
          node.body.body.every((member) =>
            member.type !== "StaticBlock" && !member.static && (!member.computed || isValue(member.key, false))
          )
      case "VariableDeclaration":
        return node.kind === "const" &&
          node.declarations.every(({ id, init }) =>
            isValue(init, false) &&
            ![...descendants(id)].some(({ type }) => type === "RestElement" || type === "AssignmentPattern")
          )
      default:
        return false
    }
  }

  const declarations = program.body.flatMap((statement): Array<AnyNode> => {
    if (statement.type === "ExportAllDeclaration" || statement.type === "EmptyStatement") return []
    if (statement.type === "ExpressionStatement" && statement.directive !== undefined) return []
    if (statement.type === "ExportNamedDeclaration" || statement.type === "ExportDefaultDeclaration") {
      return statement.declaration ? [statement.declaration] : []
    }
    if (statement.type !== "ImportDeclaration") return [statement]
    const from = libraryName.exec(String(statement.source.value))
    for (const specifier of statement.specifiers) {
      bound.add(specifier.local.name)
      const name = specifier.type === "ImportSpecifier" ? namesIn(specifier.imported)[0] : undefined
      if (from !== null) imported.set(specifier.local.name, [from[1], name].filter(Boolean).join("."))
    }
    return []
  })
  for (const node of declarations) {
    const patterns = node.type === "VariableDeclaration"
      ? node.declarations.map(({ id }) => id)
      : "id" in node && node.id
      ? [node.id]
      : []
    for (const name of patterns.flatMap(namesIn)) bound.add(name)
  }

  // A function can be given properties, so any write through a top-level name counts, wherever it is.
  const writes = (node: AnyNode): boolean => {
    const target = node.type === "AssignmentExpression"
      ? node.left
      : node.type === "UpdateExpression"
      ? node.argument
      : undefined
    return target !== undefined && rootsOf(target).some((name) => bound.has(name))
  }
  const state = declarations.find((node) => !isValue(node, false)) ?? [...descendants(program)].find(writes)
  return state && code.slice(state.start, state.end).split("\n")[0]!.slice(0, 100)
}
