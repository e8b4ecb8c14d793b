import { type AnyNode, parseExpressionAt } from "acorn"

/** The text in what a filter gives as its result, or as an `issue` of it. */
const messagesIn = (node: AnyNode | null | undefined): Array<AnyNode> => {
  switch (node?.type) {
    case "Literal":
      return typeof node.value === "string" ? [node] : []
    case "TemplateLiteral":
      return [node]
    case "LogicalExpression":
      return messagesIn(node.right)
    case "ConditionalExpression":
    case "IfStatement":
      return [node.consequent, node.alternate].flatMap(messagesIn)
    case "BlockStatement":
      return node.body.flatMap(messagesIn)
    case "ReturnStatement":
      return messagesIn(node.argument)
    case "ArrayExpression":
      return node.elements.flatMap(messagesIn)
    case "ObjectExpression":
      return node.properties.flatMap(messagesIn)
    case "Property":
      return node.key.type === "Identifier" && node.key.name === "issue" ? messagesIn(node.value) : []
    default:
      return []
  }
}

/** A filter's source with its messages left out, since rewording one refuses nothing new. */
export const withoutMessages = (source: string): string => {
  try {
    const node = parseExpressionAt(source, 0, { ecmaVersion: "latest", sourceType: "module" })
    return ("params" in node ? messagesIn(node.body) : [])
      .reduceRight((text, { end, start }) => `${text.slice(0, start)}''${text.slice(end)}`, source)
  } catch {
    // A method's source is no expression.
    return source
  }
}
