import { parseWorkflowCode } from "@temporalio/worker/internal"
import type { Workflow, WorkflowCreateOptions } from "@temporalio/worker/lib/workflow/interface"
import { ReusableVMWorkflowCreator } from "@temporalio/worker/lib/workflow/reusable-vm"
import { toDeadlockErrorIfVmTimeout } from "@temporalio/worker/lib/workflow/vm-shared"
import { url as inspectorUrl } from "node:inspector"
import { SourceMap } from "node:module"
import { type Context, createContext, runInContext, Script } from "node:vm"

/** As in a worker: code that does not yield for so long fails its task. */
const deadlockMillis = 5000

/** The SDK hands this to `runInContext`, which starts a thread for each call that has one. */
const noTimeout = undefined as unknown as number

const watchdog = { context: createContext({ call: undefined }), script: new Script("call()") }

/** Gives a run one timeout for each activation, where the SDK has one for each of its several calls. */
const watched = (workflow: Workflow): Workflow => {
  const activate = workflow.activate.bind(workflow)
  // A breakpoint is no deadlock.
  if (inspectorUrl() !== undefined) return workflow
  workflow.activate = async (activation) => {
    watchdog.context.call = () => activate(activation)
    try {
      return watchdog.script.runInContext(watchdog.context, { timeout: deadlockMillis })
    } catch (error) {
      throw new Error(Object(toDeadlockErrorIfVmTimeout(error, deadlockMillis)).message)
    }
  }
  return workflow
}

/** Formats the sandbox's stacks with the user's files, and without the frames of whoever called into it. */
const stacksFor = ({ filename, sourceMap }: ReturnType<typeof parseWorkflowCode>) => {
  let map: SourceMap | undefined
  return (error: unknown, sites: ReadonlyArray<NodeJS.CallSite>): string => {
    map ??= new SourceMap({ ...sourceMap, sourcesContent: [], sourceRoot: "" })
    const frames = sites.slice(0, sites.findLastIndex((site) => site.getFileName() === filename) + 1).map((site) => {
      const entry = site.getFileName() === filename &&
        map!.findEntry(site.getLineNumber()! - 1, site.getColumnNumber()! - 1)
      if (!entry || !("originalSource" in entry)) return String(site)
      const place = `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`
      return site.getFunctionName() ? `${site.getFunctionName()} (${place})` : place
    })
    return [String(error), ...frames].join("\n    at ")
  }
}

/** Makes runs. */
export interface Sandbox {
  create(options: WorkflowCreateOptions): Promise<Workflow>
  destroy(): Promise<void>
}

/**
 * The SDK's own sandbox for a bundle, on this thread. A worker gives it a thread of its own, and there takes over
 * stacks, promise hooks and unhandled rejections, all of which belong to the test here.
 */
export const bundledSandbox = (code: string): Sandbox => {
  const bundle = parseWorkflowCode(code)
  class Creator extends ReusableVMWorkflowCreator {
    protected override injectGlobals(context: Context): void {
      super.injectGlobals(context)
      runInContext("Error", context).prepareStackTrace = stacksFor(bundle)
    }
  }
  const script = new Script(bundle.code, { filename: bundle.filename })
  const flag = "unhandledRejectionHandlerHasBeenSet"
  const before: unknown = Reflect.get(ReusableVMWorkflowCreator, flag)
  Reflect.set(ReusableVMWorkflowCreator, flag, true)
  try {
    const creator = new Creator(script, bundle, noTimeout, new Set())
    return { create: (options) => creator.createWorkflow(options).then(watched), destroy: () => creator.destroy() }
  } finally {
    Reflect.set(ReusableVMWorkflowCreator, flag, before)
  }
}
