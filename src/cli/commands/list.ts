import * as Command from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Method, PayloadSchema } from "../../contract/Method.ts"
import { entryOf, render } from "../internal/compatibility/index.ts"
import { loadContracts } from "../internal/contracts.ts"
import { currentProject, switchFlag } from "../internal/root.ts"

const describe = (method: Method, indent: string): string => {
  const { args, errors = [], result } = entryOf({ ...method, owner: "" })
  return [
    `${method.kind} ${method.name}(${args?.map(render).join(", ") ?? "...any"})${result ? `: ${render(result)}` : ""}`,
    ...method.description === undefined ? [] : [`    ${method.description}`],
    ...errors.map((error) => `    fails with ${render(error)}`)
  ].map((line) => indent + line).join("\n")
}

const jsonSchema = (schema: PayloadSchema): object => {
  const { definitions, schema: root } = Schema.toJsonSchemaDocument(schema)
  return { ...root, ...Object.keys(definitions).length > 0 && { $defs: definitions } }
}

const toJson = ({ args, description, error, kind, name, retryable, success }: Method): object => ({
  kind,
  name,
  description,
  args: args?.map(jsonSchema),
  success: success && jsonSchema(success),
  error: error && jsonSchema(error),
  retryable: retryable && jsonSchema(retryable)
})

const onQueue = (taskQueue: string | undefined): Array<string> =>
  taskQueue === undefined ? [] : [`    on the queue "${taskQueue}"`]

interface Group {
  readonly name: string
  readonly taskQueue?: string | undefined
  readonly methods: Record<string, Method>
}

const methodsToJson = ({ methods, name, taskQueue }: Group): Array<object> =>
  Object.values(methods).map((method) => ({ interface: name, taskQueue, ...toJson(method) }))

/** `ztemporal list`. */
export const list = Command.make(
  "list",
  { json: switchFlag("json", "Print JSON, with a JSON Schema for each value") },
  Effect.fnUntraced(function*({ json }) {
    const contracts = yield* loadContracts(yield* currentProject)
    const workflows = contracts.workflows.map(({ entry, methods, taskQueue }) => ({
      entry,
      taskQueue,
      messages: Object.values(methods).filter((method) => method !== entry)
    }))
    if (json) {
      const all = {
        workflows: workflows.map(({ entry, messages, taskQueue }) => ({
          ...toJson(entry),
          taskQueue,
          messages: messages.map(toJson)
        })),
        activities: contracts.activities.flatMap(methodsToJson),
        operations: contracts.services.flatMap(methodsToJson)
      }
      return yield* Console.log(JSON.stringify(all, undefined, 2))
    }
    const groups: ReadonlyArray<Group> = [...contracts.activities, ...contracts.services]
    const blocks = [
      ...workflows.map((
        { entry, messages, taskQueue }
      ) => [describe(entry, ""), ...onQueue(taskQueue), ...messages.map((method) => describe(method, "  "))]),
      ...groups.map((
        { methods, name, taskQueue }
      ) => [name, ...onQueue(taskQueue), ...Object.values(methods).map((method) => describe(method, "  "))])
    ]
    yield* Console.log(blocks.map((lines) => lines.join("\n")).join("\n\n"))
  })
).pipe(Command.withDescription("Show the workflows, messages and activities, with their Schemas"))
