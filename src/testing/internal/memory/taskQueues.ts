/** The workers that poll task queues, and the work that waits for one. */
export class TaskQueues<Worker> {
  private readonly workers: Array<readonly [taskQueue: string | undefined, worker: Worker]> = []
  private readonly backlog = new Set<readonly [taskQueue: string, take: (worker: Worker) => void]>()

  /** Adds a worker, for one queue or else for all, and gives the function that removes it. */
  add(taskQueue: string | undefined, worker: Worker): () => void {
    const entry = [taskQueue, worker] as const
    this.workers.push(entry)
    for (const task of this.backlog) if (task[0] === taskQueue && this.backlog.delete(task)) task[1](worker)
    return () => void this.workers.splice(this.workers.indexOf(entry), 1)
  }

  /** The worker that gets a queue's work. */
  workerFor(taskQueue: string): Worker | undefined {
    return this.workers.findLast(([name = taskQueue]) => name === taskQueue)?.[1]
  }

  /** Hands work to a queue's worker, now or once there is one. Gives whether there was one. */
  offer(taskQueue: string, take: (worker: Worker) => void): boolean {
    const worker = this.workerFor(taskQueue)
    if (worker === undefined) this.backlog.add([taskQueue, take])
    else take(worker)
    return worker !== undefined
  }
}
