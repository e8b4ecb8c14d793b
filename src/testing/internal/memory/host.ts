import { ApplicationFailure, ensureTemporalFailure, TemporalFailure } from "@temporalio/common"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { tooLarge } from "../../../contract/internal/failures.ts"
import { payloadSize } from "../../../contract/internal/payloadSize.ts"
import type { WorkflowRuntime } from "../../../contract/Requirements.ts"
import type { Definition } from "../../../workflow/internal/definition.ts"
import { type Host, Instance, type Message } from "../../../workflow/internal/instance.ts"
import type { Outcome } from "../../../workflow/internal/outcome.ts"
import { type NextRun, Runtime } from "../../../workflow/internal/runtime.ts"
import type { Letter, Update } from "./model.ts"
import type { Run } from "./run.ts"
import { MemoryRuntime } from "./runtime.ts"

/** Connects one run to the core's `Instance`, as the SDK does in the sandbox. */
export class MemoryHost implements Host {
  readonly context: Context.Context<WorkflowRuntime>
  readonly instance: Instance
  readonly settled: Effect.Effect<void>
  readonly delivered: Effect.Effect<void>

  private readonly run: Run
  private readonly definition: Definition
  private release: (() => void) | undefined

  constructor(run: Run, definition: Definition, services: Context.Context<never>) {
    const { runId, sandbox, start: { headers, taskQueue, workflowId, workflowType } } = run
    const runtime = new MemoryRuntime(run)
    this.run = run
    this.definition = definition
    const annotations = { workflowId, runId, workflowType, taskQueue }
    this.context = Context.add(sandbox.services(services, annotations), Runtime, runtime)
    this.settled = runtime.condition(() => this.instance.handlersFinished)
    this.delivered = Effect.callback((resume) => {
      if (sandbox.delivering) this.release = () => resume(Effect.void)
      else resume(Effect.void)
    })
    this.instance = new Instance(definition, this, headers)
  }

  /** Runs the set-up, then delivers what came with the start, and then lets the workflow method begin. */
  start(args: Array<unknown>, deliver: () => void): void {
    const { sandbox } = this.run
    sandbox.delivering = true
    sandbox.enter(() => this.instance.start(args))
    sandbox.enter(deliver)
    sandbox.delivering = false
    sandbox.enter(() => this.release?.())
  }

  isolate<A>(f: () => A): A {
    return this.run.sandbox.inside(f)
  }

  end(outcome: Outcome): void {
    this.run.end(outcome)
  }

  continueAsNew(next: NextRun): void {
    this.run.continueAsNew(next)
  }

  /** The SDK keeps a signal that has no handler, and nothing ever reads it. */
  signal(letter: Letter): void {
    const message = this.address("signal", letter)
    if (message !== undefined) {
      this.instance.signal(message, (outcome) => Result.isFailure(outcome) && this.end(outcome))
    }
  }

  query(letter: Letter): Outcome {
    const message = this.address("query", letter)
    return message === undefined
      ? Result.fail(new ReferenceError(`Workflow did not register a handler for ${letter.name}`))
      : this.instance.query(message)
  }

  update(letter: Letter, updateId: string, update: Update): void {
    const { server } = this.run
    const found = this.address("update", letter)
    const message = found && { ...found, updateId }
    // The SDK gives a catch-all no validator.
    const refusal = message === undefined
      ? ApplicationFailure.nonRetryable(`No registered handler for update: ${letter.name}`)
      : this.definition.contract.methods[message.key]!.catchAll
      ? undefined
      : this.instance.validate(message)
    if (message === undefined || refusal !== undefined) {
      update.outcome = Result.fail(ensureTemporalFailure(refusal))
      return server.notify()
    }
    update.accepted = true
    this.instance.update(message, (outcome) => {
      if (outcome._tag === "Failure" && !(outcome.failure instanceof TemporalFailure)) return this.end(outcome)
      const size = outcome._tag === "Success" ? payloadSize([outcome.success]) : 0
      update.outcome ??= size > server.payloadSizeLimit
        ? Result.fail(tooLarge(`The result of update "${letter.name}"`, size, server.payloadSizeLimit))
        : outcome
      this.run.historyLength++
      server.notify()
    })
    server.notify()
  }

  private address(kind: "signal" | "query" | "update", letter: Letter): Message | undefined {
    const methods = Object.entries(this.definition.contract.methods).filter(([_, method]) => method.kind === kind)
    const [key] = methods.find(([_, method]) => !method.catchAll && method.name === letter.name) ??
      methods.find(([_, method]) => method.catchAll) ?? []
    return key === undefined ? undefined : { ...letter, key }
  }
}
