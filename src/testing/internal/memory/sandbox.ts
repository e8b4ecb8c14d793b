import * as Clock from "effect/Clock"
import * as Console from "effect/Console"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as References from "effect/References"
import * as Scheduler from "effect/Scheduler"
import * as Supervisor from "effect/Supervisor"
import { sleep } from "../../../workflow/internal/runtime.ts"
import { RunScheduler } from "../../../workflow/internal/scheduler.ts"

/** The core's scheduler, with what the SDK's sandbox adds: conditions, `Date` on the run's clock, and an end. */
export class Sandbox extends RunScheduler {
  /** While set, conditions wait, as they do until all the messages of one task have been delivered. */
  delivering = false
  private stopped = false
  private readonly conditions = new Set<readonly [holds: () => boolean, wake: () => void]>()
  private readonly clock: Clock.Clock
  private readonly onDefect: (error: unknown) => void
  private readonly date: DateConstructor

  constructor(clock: Clock.Clock, onDefect: (error: unknown) => void) {
    super()
    this.clock = clock
    this.onDefect = onDefect
    const now = (): number => clock.currentTimeMillisUnsafe()
    this.date = new Proxy(Date, {
      construct: (real, args, target) => Reflect.construct(real, args.length === 0 ? [now()] : args, target),
      get: (real, key) => key === "now" ? now : Reflect.get(real, key)
    })
  }

  /** The services of a workflow's fibers. Of the worker's own, only its logging reaches them. */
  services(worker: Context.Context<never>, annotations: Record<string, unknown>): Context.Context<never> {
    const clock: Clock.Clock = Object.create(this.clock, {
      // A fiber that has this Clock has the runtime too.
      sleep: { value: (duration: Duration.Duration) => sleep(Duration.toMillis(duration)) as Effect.Effect<void> }
    })
    return Context.pick(Logger.CurrentLoggers, References.MinimumLogLevel, Console.Console)(worker).pipe(
      Context.add(References.CurrentLogAnnotations, annotations),
      Context.add(Clock.Clock, clock),
      Context.add(Scheduler.Scheduler, this),
      Context.add(Scheduler.PreventSchedulerYield, true),
      Context.add(Supervisor.Supervisor, this)
    )
  }

  /** Calls back once when a predicate holds, and gives the function that withdraws the request. */
  whenTrue(holds: () => boolean, wake: () => void): () => void {
    const condition = [holds, wake] as const
    this.conditions.add(condition)
    return () => void this.conditions.delete(condition)
  }

  /** Leaves every fiber where it is, with no finalizer run. */
  stop(): void {
    this.stopped = true
    this.conditions.clear()
  }

  /** Runs workflow code, to which `Date` tells the run's time. */
  inside<A>(f: () => A): A {
    const real = globalThis.Date
    globalThis.Date = this.date
    try {
      return f()
    } finally {
      globalThis.Date = real
    }
  }

  override enter(f: () => void): void {
    if (!this.stopped) this.inside(() => super.enter(f))
  }

  override scheduleTask(task: () => void, priority: number): void {
    super.scheduleTask(() => this.stopped || task(), priority)
  }

  override flush(): void {
    try {
      this.inside(() => {
        do super.flush()
        while (this.wakeConditions())
      })
    } catch (error) {
      this.onDefect(error)
    }
  }

  private wakeConditions(): boolean {
    const ready = this.delivering ? [] : [...this.conditions].filter(([holds]) => holds())
    for (const condition of ready) {
      this.conditions.delete(condition)
      this.scheduleTask(condition[1], 0)
    }
    return ready.length > 0
  }
}
