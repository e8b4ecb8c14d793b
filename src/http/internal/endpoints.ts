import * as HttpApiEndpoint from "effect/http-api/HttpApiEndpoint"
import * as HttpApiGroup from "effect/http-api/HttpApiGroup"
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import * as OpenApi from "effect/http-api/OpenApi"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { StreamTruncatedError } from "../../contract/ClientErrors.ts"
import type { Method, PayloadSchema } from "../../contract/Method.ts"
import { isWorkflowInterface } from "../../contract/WorkflowInterface.ts"
import { WorkflowHttpError } from "../WorkflowHttpError.ts"
import { errorsByStatus, unsuccessful } from "./errors.ts"
import type { Asked, Contract } from "./types.ts"

type AnySchema = Schema.Codec<unknown, unknown>

/** Every Schema has all of a Schema's members. A contract only asks for fewer. */
const whole = (schema: PayloadSchema): AnySchema => schema as AnySchema

/** One endpoint of a contract. `method` is the workflow method for those that concern the run itself. */
export interface Route {
  readonly key: string
  readonly kind: Asked["kind"]
  readonly method: Method
}

/** What can be asked of a contract's workflows. A catch-all is left out: it would open every name to any JSON. */
export const routesOf = (contract: Contract): Array<Route> => {
  if (!isWorkflowInterface(contract)) throw new TypeError("ZHttpApi takes only what workflowInterface has made")
  const { entry, methods, name } = contract
  const taken = ["getRun", "cancelRun"].find((key) => Object.hasOwn(methods, key))
  if (taken !== undefined) {
    throw new TypeError(`ZHttpApi needs the key ${name}.${taken}. Give the method another, and { name: "${taken}" }`)
  }
  const odd = Object.values(methods).find(({ catchAll, name }) => !catchAll && /[?%*#;]/.test(name))
  if (odd !== undefined) throw new TypeError(`ZHttpApi cannot put "${odd.name}" in a path: it has one of ? % * # ;`)
  return [
    ...Object.entries(methods).filter(([, method]) => !method.catchAll).map(([key, method]): Route => ({
      key,
      kind: method.kind === "workflow" ? "start" : method.kind,
      method
    })),
    { key: "getRun", kind: "status", method: entry },
    { key: "cancelRun", kind: "cancel", method: entry }
  ]
}

/** A method's body: its one argument, or the list of them. Undefined if it takes none. */
export const bodyOf = ({ args }: Method): AnySchema | undefined =>
  args === undefined ? Schema.Array(Schema.Json) : args.length > 1 ? Schema.Tuple(args.map(whole)) : args.map(whole)[0]

const membersOf = (schema: AnySchema): Array<AnySchema> =>
  SchemaAST.isUnion(schema.ast) && schema.ast.encoding === undefined && statusOf(schema.ast) === undefined
    ? schema.ast.types.flatMap((member) => membersOf(Schema.make<AnySchema>(member)))
    : [schema]

const statusOf = (ast: SchemaAST.AST): unknown =>
  SchemaAST.resolve(ast)?.httpApiStatus ?? ast.annotations?.httpApiStatus ?? ast.context?.annotations?.httpApiStatus

/** A method's declared errors, one by one. */
export const declaredBy = ({ error, retryable }: Method): Array<AnySchema> =>
  [error, retryable].flatMap((schema) => schema === undefined ? [] : membersOf(whole(schema)))

const run = { workflowId: Schema.String, runId: Schema.String }
const Started = Schema.Struct(run).pipe(HttpApiSchema.status(202))

const statusSchema = (entry: Method, result: AnySchema): AnySchema =>
  Schema.Union([
    Schema.Struct({ ...run, status: Schema.Literal("RUNNING") }),
    Schema.Struct({ ...run, status: Schema.Literal("COMPLETED"), result }),
    Schema.Struct({
      ...run,
      status: Schema.Literals(unsuccessful),
      error: Schema.Union([...declaredBy(entry), WorkflowHttpError])
    })
  ])

const endpointOf = ({ entry }: Contract, { key, kind, method }: Route): HttpApiEndpoint.Constraint => {
  const base = `/${entry.name}/:id` as const
  const path = method === entry ? base : `${base}/${method.name}` as const
  const common = { params: { id: Schema.String }, error: errorsByStatus }
  const posted = { ...common, payload: bodyOf(method) }
  const success = method.success ? whole(method.success) : method.args ? Schema.Void : Schema.Json
  const answer = success === Schema.Void ? HttpApiSchema.NoContent : success
  const header = (name: string): Schema.Struct.Fields => ({ [name]: Schema.optional(Schema.String) })
  const described = <E extends { annotate(key: typeof OpenApi.Description, value: string): E }>(endpoint: E): E =>
    method.description === undefined ? endpoint : endpoint.annotate(OpenApi.Description, method.description)
  switch (kind) {
    case "start":
      return described(HttpApiEndpoint.post(key, path, { ...posted, success: Started }))
    case "status":
      return HttpApiEndpoint.get(key, path, { ...common, success: statusSchema(entry, success) })
    case "cancel":
      return HttpApiEndpoint.delete(key, path, { ...common, success: HttpApiSchema.Accepted })
    case "signal":
      return described(HttpApiEndpoint.post(key, path, { ...posted, success: HttpApiSchema.Accepted }))
    case "query":
      return described(HttpApiEndpoint.post(key, path, { ...posted, success: answer }))
    case "update": {
      const declared = declaredBy(method).map((error) =>
        statusOf(error.ast) === undefined ? HttpApiSchema.status(422)(error) : error
      )
      const [headers, error] = [header("idempotency-key"), [...declared, ...errorsByStatus]]
      return described(HttpApiEndpoint.post(key, path, { ...posted, headers, error, success: answer }))
    }
    case "stream": {
      const data = Schema.fromJsonString(Schema.toCodecJson(success))
      const events = HttpApiSchema.StreamSse({
        events: Schema.Struct({ id: Schema.String, event: Schema.Literal("message"), data }),
        error: Schema.Union([...declaredBy(entry), StreamTruncatedError, WorkflowHttpError]),
        keepAlive: "15 seconds"
      })
      return described(HttpApiEndpoint.get(key, path, { ...common, headers: header("last-event-id"), success: events }))
    }
  }
}

/** A contract's endpoints, with their types forgotten. */
export const groupOf = (contract: Contract): HttpApiGroup.Constraint => {
  const [first, ...rest] = routesOf(contract).map((route) => endpointOf(contract, route))
  return HttpApiGroup.make(contract.name).add(first!, ...rest)
}
