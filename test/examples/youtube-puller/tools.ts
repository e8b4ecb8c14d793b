import { S3 } from "@aws-sdk/client-s3"
import { Effect } from "effect"
import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { supervise } from "../../../src/layers/internal/embeddedServer/childProcess.ts"
import { freePort, untilListening } from "../../../src/layers/internal/embeddedServer/start.ts"

const exec = promisify(execFile)

/** Runs SQL in DuckDB and returns the rows. */
export const duckdb = async (sql: string): Promise<Array<Record<string, unknown>>> => {
  const offline = "SET autoinstall_known_extensions = false;"
  return JSON.parse((await exec("duckdb", ["-json", "-c", offline + sql])).stdout)
}

/** Runs moto, an S3-compatible server, with a bucket called `lake`. `env` points the AWS client at it and nowhere else. */
export const startS3 = Effect.gen(function*() {
  const port = yield* freePort()
  const ended = yield* supervise("moto_server", ["-H", "127.0.0.1", "-p", String(port)])
  yield* Effect.raceFirst(untilListening(port), Effect.flatMap(ended, ({ output }) => Effect.die(new Error(output))))
  const endpoint = `http://127.0.0.1:${port}`
  const credentials = { accessKeyId: "test", secretAccessKey: "test" }
  const client = new S3({ endpoint, credentials, region: "us-east-1", forcePathStyle: true })
  yield* Effect.promise(() => client.createBucket({ Bucket: "lake" }))
  const env = {
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_PROFILE: "",
    AWS_EC2_METADATA_DISABLED: "true"
  }
  return { client, env }
})
