import { Effect, Fiber, Layer, Random, References } from "effect"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"
import { ZWorker, ZWorkerFactory, ZWorkflowBundle, ZWorkflowStub } from "ztemporal"
import { ensureRuntime } from "../../../src/layers/internal/nativeRuntime.ts"
import { testApp } from "../../support/app.ts"
import { unique } from "../../support/server.ts"
import { Interpreter, type Program, Steps } from "./fixtures/program.ts"

const leaves = [
  "activity",
  "sleep",
  "yield",
  "busy",
  "clock",
  "dateTime",
  "random",
  "uuid",
  "log",
  "fiberId",
  "metric",
  "hash"
]
const branches = ["sequence", "race", "timeout", "retry", "forEach", "stream", "layer", "fn", "fork", "semaphore"]

const generate = (depth: number): Effect.Effect<Program> =>
  Effect.gen(function*() {
    const ops = depth === 0 ? leaves : branches
    const op = ops[yield* Random.nextIntBetween(0, ops.length - 1)]!
    const children = depth === 0 ? [] : yield* Effect.replicateEffect(generate(depth - 1), 2)
    return { op, n: yield* Random.nextIntBetween(0, 3), children }
  })

const programs = Effect.runSync(
  Effect.flatMap(Effect.replicateEffect(generate(3), 24), Random.shuffle).pipe(Random.withSeed("invariant"))
)
const opsOf = (program: Program): Array<string> => [program.op, ...program.children.flatMap(opsOf)]

const interpreter = new URL("./fixtures/interpreter.ts", import.meta.url)
const leaky = new URL("./fixtures/leaky.ts", import.meta.url)
const activities = ZWorker.addActivityImplementationLayer(Steps.toLayer({ step: () => Effect.succeed(null) }))
const app = testApp((worker) => worker.pipe(ZWorker.addWorkflows(interpreter), activities))

/** The ids of the runs that do not replay. Each gets a sandbox that has seen no other run. */
const broken = Effect.fnUntraced(function*(code: string, ids: Array<string>) {
  const { Worker } = yield* ensureRuntime
  const histories = yield* Effect.forEach(
    ids,
    (workflowId) => Effect.map(app.client().fetchHistory(workflowId), (history) => ({ workflowId, history }))
  )
  return yield* Effect.promise(async () => {
    const failed = []
    const options = { workflowBundle: { code }, reuseV8Context: false, sinks: { ztemporal: { log: { fn() {} } } } }
    for await (const { error, workflowId } of Worker.runReplayHistories(options, histories)) {
      if (error) failed.push(workflowId)
    }
    return failed
  })
})

/** Runs a program while queries and refused updates draw random numbers, hash, log and fork. */
const runMeddled = Effect.fnUntraced(function*(program: Program, taskQueue = app.taskQueue) {
  const [stub, id] = app.stub(Interpreter, { taskQueue })
  yield* ZWorkflowStub.start(stub.run(program))
  const meddling = yield* Effect.forkChild(
    Effect.replicateEffect(Effect.andThen(stub.meddle(), Effect.ignore(stub.refused())), 2)
  )
  const failed = Effect.flatMap(
    Effect.delay(app.taskFailure(id), "20 seconds"),
    (failure) => Effect.die(failure.message)
  )
  yield* Effect.raceFirst(ZWorkflowStub.result(stub), failed)
  yield* Fiber.join(meddling)
  return id
})

describe("a run's commands depend on its own history alone", () => {
  it("has programs that use every operator", () => {
    expect(new Set(programs.flatMap(opsOf))).toEqual(new Set([...leaves, ...branches]))
  })

  it("replays on a fresh sandbox what ran among other runs and queries", () =>
    app.run(function*() {
      const ids = yield* Effect.forEach(programs, (program) => runMeddled(program), { concurrency: 8 })
      const { code, files } = yield* ZWorkflowBundle.build(interpreter)

      expect(files.flatMap(({ perRun = [] }) => perRun).map(({ code }) => code)).toEqual(["const meddle = () =>"])
      expect(app.logs.some(({ message }) => message === "meddling")).toBe(true)
      expect(app.logs.filter(({ level }) => level === "Debug" || level === "Trace")).toEqual([])
      expect(yield* broken(code, ids)).toEqual([])
    }))

  it("runs with the cache off, where every task replays the run, at another log level", () =>
    app.run(function*() {
      const taskQueue = unique("uncached")
      yield* ZWorkerFactory.newWorker(taskQueue, { maxCachedWorkflows: 0, shutdownGraceTime: 0 }).pipe(
        ZWorker.addWorkflows(interpreter),
        activities,
        ZWorker.toLayer,
        Layer.provide(Layer.succeed(References.MinimumLogLevel, "Debug")),
        Layer.build
      )
      const chosen = programs.filter((program) => opsOf(program).includes("log")).slice(0, 8)
      const ids = yield* Effect.forEach(chosen, (program) => runMeddled(program, taskQueue), {
        concurrency: "unbounded"
      })

      expect(app.logs.some(({ level, message }) => level === "Debug" && message.startsWith("digest"))).toBe(true)
      for (const id of ids) {
        const causes = (yield* app.events(id)).flatMap((event) =>
          event.workflowTaskFailedEventAttributes?.failure?.message ?? []
        )
        expect(causes.filter((message) => /nondeterminism/i.test(message))).toEqual([])
      }
      expect(yield* broken((yield* ZWorkflowBundle.build(interpreter)).code, ids)).toEqual([])
    }))

  it.each([
    { what: "keeps a module's variable to each run", preloadModules: [], failing: 0 },
    { what: "sees the leak when that module is shared by force", preloadModules: [fileURLToPath(leaky)], failing: 2 }
  ])("$what", ({ failing, preloadModules }) =>
    app.run(function*() {
      const taskQueue = unique("leaky")
      const bundle = yield* ZWorkflowBundle.build(leaky, { preloadModules })
      yield* Layer.build(
        ZWorkerFactory.newWorker(taskQueue).pipe(ZWorker.addWorkflowBundle(bundle), activities, ZWorker.toLayer)
      )
      const ids = yield* Effect.forEach(programs.slice(0, 3), (program) => {
        const [stub, id] = app.stub(Interpreter, { taskQueue })
        return Effect.as(stub.run(program), id)
      })

      expect(yield* broken(bundle.code, ids)).toHaveLength(failing)
    }))
})
