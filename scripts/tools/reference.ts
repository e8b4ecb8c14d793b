import ts from "typescript"

const sourceOf = (declaration: ts.Declaration): string =>
  declaration.getSourceFile().fileName.replace(/^.*dist\//, "src/").replace(/\.d\.ts$/, ".ts")

const cell = (text: string): string =>
  text.replace(/```.*?```/gs, "").replace(/\s+/g, " ").replaceAll("|", "\\|").trim()

/** One Markdown page for an entry point: each export with its doc comment, and a link to its source. */
export const referenceOf = (title: string, entry: string): string => {
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, skipLibCheck: true, types: [] })
  const checker = program.getTypeChecker()
  const resolved = (symbol: ts.Symbol): ts.Symbol =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const commentOn = (owner: ts.Symbol | ts.Signature): string =>
    cell(ts.displayPartsToString(owner.getDocumentationComment(checker)))
  /** A symbol's own comment, or else those of its overloads. */
  const docOf = (symbol: ts.Symbol): string =>
    commentOn(symbol) || checker.getTypeOfSymbol(symbol).getCallSignatures().map(commentOn).join(" ").trim()
  const isOurs = (symbol: ts.Symbol): boolean =>
    symbol.declarations?.some((node) => !node.getSourceFile().fileName.includes("node_modules")) === true

  const all = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)!)!)
  /** A member that an interface inherits is listed once, with the interface that declares it. */
  const isListedElsewhere = (member: ts.Symbol, owner: ts.Symbol): boolean => {
    const parent = member.declarations?.[0]?.parent
    const name = parent !== undefined && ts.isInterfaceDeclaration(parent) ? parent.name.text : owner.name
    return name !== owner.name && (name === "Call" || all.some((exported) => exported.name === name))
  }

  /** What can follow the name and a dot: a module's exports, or the documented members of a value or a type. */
  const membersOf = (symbol: ts.Symbol): Array<ts.Symbol> => {
    if (symbol.flags & ts.SymbolFlags.ValueModule) return checker.getExportsOfModule(symbol)
    const value = checker.getTypeOfSymbol(symbol)
    // A service's shape has no section of its own unless it has a name.
    const service = value.getProperty("Service")
    const shape = service && checker.getTypeOfSymbol(service)
    const types = [value, checker.getDeclaredTypeOfSymbol(symbol), ...shape?.symbol?.name === "__type" ? [shape] : []]
    const members = types.flatMap((type) => checker.getPropertiesOfType(type))
    return [...new Map(members.map((member) => [member.name, member])).values()]
      .filter((member) =>
        /^[a-z]/i.test(member.name) && isOurs(member) && docOf(member) !== "" && !isListedElsewhere(member, symbol)
      )
  }

  const undocumented: Array<string> = []
  const sections = all
    .toSorted((a, b) => a.name.localeCompare(b.name, "en"))
    .map((exported) => {
      const symbol = resolved(exported)
      const isModule = (symbol.flags & ts.SymbolFlags.ValueModule) !== 0
      const members = membersOf(symbol).map((member) => [member.name, docOf(resolved(member))] as const)
      if (!isModule && docOf(symbol) === "") undocumented.push(exported.name)
      undocumented.push(...members.filter(([, doc]) => doc === "").map(([name]) => `${exported.name}.${name}`))
      const source = sourceOf(symbol.declarations![0]!)
      return [
        `## [${exported.name}](../../${source})`,
        docOf(symbol).replaceAll("\\|", "|"),
        members.length > 0 &&
        ["| Member | |", "|---|---|", ...members.map(([name, doc]) => `| \`${name}\` | ${doc} |`)].join("\n")
      ].filter(Boolean).join("\n\n")
    })
  if (undocumented.length > 0) {
    throw new Error(`These exports of ${title} have no doc comment: ${undocumented.join(", ")}`)
  }
  return [
    `# \`${title}\``,
    "Generated from the doc comments by `npm run api`. Each name links to its source.",
    ...sections
  ].join("\n\n") + "\n"
}
