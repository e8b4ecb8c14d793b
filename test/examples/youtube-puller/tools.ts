import { S3 } from "@aws-sdk/client-s3"
import { Effect } from "effect"
import { execFile } from "node:child_process"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { supervise } from "../../../src/layers/internal/embeddedServer/childProcess.ts"
import { onPath } from "../../../src/layers/internal/embeddedServer/programs.ts"
import { freePort, untilListening } from "../../../src/layers/internal/embeddedServer/start.ts"

const exec = promisify(execFile)

/** Runs SQL in DuckDB and returns the rows. */
export const duckdb = async (sql: string): Promise<Array<Record<string, unknown>>> => {
  const offline = "SET autoinstall_known_extensions = false;"
  return JSON.parse((await exec("duckdb", ["-json", "-c", offline + sql])).stdout || "[]")
}

/** SeaweedFS in one process, on loopback only, with its reports to its makers turned off. */
const seaweed = Effect.fnUntraced(function*(s3Port: number) {
  const folder = yield* Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(tmpdir(), "weed-"))),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
  )
  const identities = [{ name: "test", credentials: [{ accessKey: "test", secretKey: "test" }], actions: ["Admin"] }]
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }))
  const ports = new Set([s3Port])
  const parts = ["s3", "master", "volume", "filer"].flatMap((part) => [`${part}.port`, `${part}.port.grpc`])
  while (ports.size < parts.length) ports.add(yield* freePort())
  return yield* supervise(
    "weed",
    [
      ["-logtostderr", "server", "-s3", `-dir=${folder}`, `-s3.config=${folder}/s3.json`, "-s3.port.iceberg=0"],
      ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.peers=none"],
      ["-master.volumeSizeLimitMB=16", "-volume.max=32", "-volume.minFreeSpace=0", "-volume.preStopSeconds=0"],
      [`-filer.localSocket=${folder}/filer.sock`, `-s3.localSocket=${folder}/s3.sock`],
      [...ports].map((port, at) => `-${parts[at]}=${port}`)
    ].flat()
  )
})

/** Runs SeaweedFS, or moto where that is not installed, with a bucket `lake`. `env` points the AWS client only at it. */
export const startS3 = Effect.gen(function*() {
  const port = yield* freePort()
  const ended = yield* onPath("weed") ? seaweed(port) : supervise("moto_server", ["-H", "127.0.0.1", "-p", `${port}`])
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
