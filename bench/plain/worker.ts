import { bundleWorkflowCode, DefaultLogger, NativeConnection, Runtime, Worker } from "@temporalio/worker"
import { job, serve } from "../child.ts"
import { activities } from "./activities.ts"

Runtime.install({ logger: new DefaultLogger("ERROR") })
const { address, bundle, options, taskQueue, workflows: workflowsPath } = job

if (address === undefined) {
  await serve.replay(await bundleWorkflowCode({ workflowsPath, logger: Runtime.instance().logger }))
} else {
  // An app that could use ztemporal loads Effect anyway. Only `prebuiltStart` counts that.
  if (bundle !== undefined) await import("effect")
  const code = bundle === undefined ? { workflowsPath } : { workflowBundle: { codePath: bundle } }
  const connection = await NativeConnection.connect({ address })
  const worker = await Worker.create({ connection, taskQueue, ...code, activities, ...options })
  await worker.runUntil(serve.usage)
  await connection.close()
}
