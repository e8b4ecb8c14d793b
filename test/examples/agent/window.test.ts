import { Effect, Random } from "effect"
import { Prompt } from "effect/ai"
import { expect, test } from "vitest"
import { promptWithin, tokensOf, tokensOfText, trim } from "../../../examples/agent/src/conversation/window.ts"

const user = (text: string) => Prompt.userMessage({ content: [Prompt.textPart({ text })] })
const assistant = (text: string) => Prompt.assistantMessage({ content: [Prompt.textPart({ text })] })
const step = (results: Record<string, unknown>, params: unknown = {}) => [
  Prompt.assistantMessage({
    content: Object.keys(results).map((id) => Prompt.toolCallPart({ id, name: "t", params, providerExecuted: false }))
  }),
  Prompt.toolMessage({
    content: Object.entries(results).map(([id, result]) =>
      Prompt.toolResultPart({ id, name: "t", result, isFailure: false, providerExecuted: false })
    )
  })
]
const ids = (messages: ReadonlyArray<Prompt.Message>, type: string) =>
  messages.flatMap(({ content }) => typeof content === "string" ? [] : content.filter((part) => part.type === type))
    .map((part) => (part as { id: string }).id)

test("text outside ASCII counts for more", () => {
  expect([tokensOfText("abcdefgh"), tokensOfText("日本語"), tokensOfText("")]).toEqual([2, 3, 0])
})

test("the oldest turns go first, and whole", () => {
  const turns = ["a", "b", "c"].map((letter) => [user(letter.repeat(40)), assistant(letter.repeat(40))])
  expect(trim(turns.flat(), 84)).toEqual(turns.flat())
  expect(trim(turns.flat(), 83)).toEqual(turns.slice(1).flat())
})

test("a long turn keeps its question and its latest steps", () => {
  const [first, second] = [step({ a: "x".repeat(400) }), step({ b: "y".repeat(400) })]
  expect(trim([user("why?"), ...first, ...second], 150)).toEqual([user("why?"), ...second])
})

test("a result larger than the budget is cut, and a short one beside it is not", () => {
  const kept = trim([user("read"), ...step({ long: "😀".repeat(5000), short: { ok: true } })], 200)
  const [long, short] = kept[2]!.content as ReadonlyArray<Prompt.ToolResultPart>
  expect(long!.result).toMatch(/^(😀){50,} \[cut to fit the token budget\]$/u)
  expect(short!.result).toEqual({ ok: true })
})

test("any conversation fits its budget, keeps the system prompt and the question, and pairs calls with results", () =>
  Effect.gen(function*() {
    const upTo = (n: number) => Random.nextIntBetween(0, n)
    for (let round = 0; round < 300; round++) {
      const messages: Array<Prompt.Message> = []
      for (let turn = yield* upTo(5); turn >= 0; turn--) {
        messages.push(user(`${turn} ${"q".repeat(yield* upTo(100))}`))
        for (let n = yield* upTo(3); n > 0; n--) {
          const results = { [`${turn}.${n}a`]: "r".repeat(yield* upTo(1500)), [`${turn}.${n}b`]: [yield* upTo(9)] }
          messages.push(...step(results, { text: "é".repeat(yield* upTo(200)) }))
        }
        if (turn > 0) messages.push(assistant("a".repeat(yield* upTo(300))))
      }
      const budget = 50 + (yield* upTo(1500))
      const { content } = promptWithin("Be brief.", messages, budget)
      expect(tokensOf(content)).toBeLessThanOrEqual(budget)
      expect(content[0]).toMatchObject({ role: "system", content: "Be brief." })
      expect(content[1]!.role).toBe("user")
      expect(content).toContain(messages.findLast(({ role }) => role === "user"))
      expect(ids(content, "tool-result")).toEqual(ids(content, "tool-call"))
    }
  }).pipe(Random.withSeed("window"), Effect.runPromise))
