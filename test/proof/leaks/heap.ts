import { Session } from "node:inspector/promises"

/** The bytes in use after a full collection, on this thread and on the thread that runs workflows. */
export const heapUsed = async (): Promise<{ main: number; workflows: number }> => {
  const session = new Session()
  session.connect()
  try {
    const threads: Array<string> = []
    session.on("NodeWorker.attachedToWorker", ({ params }) => {
      if (params.workerInfo.url.includes("workflow-worker-thread")) threads.push(params.sessionId)
    })
    await session.post("NodeWorker.enable", { waitForDebuggerOnStart: false })
    if (threads.length !== 1) throw new Error(`Expected one workflow thread, and found ${threads.length}`)
    const inThread = (method: string) =>
      new Promise((resolve, reject) => {
        session.once("NodeWorker.receivedMessageFromWorker", ({ params }) => resolve(JSON.parse(params.message).result))
        const message = JSON.stringify({ id: 1, method })
        session.post("NodeWorker.sendMessageToWorker", { sessionId: threads[0]!, message }).catch(reject)
      })
    const measure = async (post: (method: string) => Promise<unknown>) => {
      await post("HeapProfiler.collectGarbage")
      return (await post("Runtime.getHeapUsage") as { usedSize: number }).usedSize
    }
    return { main: await measure((method) => session.post(method)), workflows: await measure(inThread) }
  } finally {
    session.disconnect()
  }
}
