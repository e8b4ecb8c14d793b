import { Effect, Layer } from "effect"
import { expect, test } from "vitest"
import { ZWorkflowClient } from "ztemporal"
import { ZTestProject, ZTestWorkflowEnvironment } from "ztemporal/testing"
import { Welcome } from "../cli/project/src/contracts.ts"
import { Greeting } from "../cli/project/src/services.ts"

const file = new URL("../cli/project/ztemporal.yaml", import.meta.url)

const welcome = <A>(options: ZTestProject.Options<A, never, never>): Promise<string> =>
  ZWorkflowClient.use((client) =>
    client.newWorkflowStub(Welcome, { workflowId: "ada", taskQueue: "QUEUE" }).welcome({ who: "Ada" })
  ).pipe(
    Effect.provide(Layer.provideMerge(ZTestProject.layer(options), ZTestWorkflowEnvironment.layerInMemory())),
    Effect.runPromise
  )

test("runs the project's workers on its services, or on the test's", async () => {
  expect(await welcome({ file })).toBe("Hello, Ada!")
  expect(await welcome({ file, taskQueues: ["QUEUE"], services: Layer.succeed(Greeting, "Hi") })).toBe("Hi, Ada!")
})

test("names a queue or a file that is not there", async () => {
  await expect(welcome({ file, taskQueues: ["typo"] })).rejects.toThrow(`none is for "typo". The queues are QUEUE`)
  await expect(welcome({})).rejects.toThrow("There is no ztemporal.yaml in")
})
