import { bundleWorkflowCode, DefaultLogger, NativeConnection, Runtime, Worker } from "@temporalio/worker"
import { job, serve } from "../child.ts"
import { activities } from "./activities.ts"

Runtime.install({ logger: new DefaultLogger("ERROR") })
const { address, options, taskQueue, workflows: workflowsPath } = job

if (address === undefined) {
  await serve.replay(await bundleWorkflowCode({ workflowsPath, logger: Runtime.instance().logger }))
} else {
  const connection = await NativeConnection.connect({ address })
  const worker = await Worker.create({ connection, taskQueue, workflowsPath, activities, ...options })
  await worker.runUntil(serve.usage)
  await connection.close()
}
