// Writes the API reports (etc) and the reference (docs/api) from `dist`. With --check, fails if they are out of date.
import { Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor"
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { resolve } from "node:path"
import { referenceOf } from "./reference.ts"

const check = process.argv.includes("--check")
const { exports } = JSON.parse(readFileSync("package.json", "utf8"))
const inRoot = readFileSync("dist/index.d.ts", "utf8")

const reportIsCurrent = (name: string, types: string): boolean => {
  const quiet = { default: { logLevel: ExtractorLogLevel.None } }
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve("package.json"),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: resolve("."),
      mainEntryPointFilePath: resolve(types),
      newlineKind: "lf",
      compiler: {
        overrideTsconfig: { compilerOptions: { module: "nodenext", skipLibCheck: true, types: [] }, files: [types] }
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve("etc"),
        reportTempFolder: resolve(".ztemporal/api"),
        includeForgottenExports: true
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet }
    }
  })
  return Extractor.invoke(config, { localBuild: !check, printApiReportDiff: check }).succeeded
}

const referenceIsCurrent = (title: string, path: string, types: string): boolean => {
  const text = referenceOf(title, types)
  if (!check) writeFileSync(path, text)
  return existsSync(path) && readFileSync(path, "utf8") === text
}

for (const folder of ["etc", "docs/api"]) mkdirSync(folder, { recursive: true })
for (const [subpath, { types }] of Object.entries<{ types?: string }>(exports)) {
  if (types === undefined) continue
  const name = subpath === "." ? "ztemporal" : subpath.slice(2)
  // The root has a report, and its other parts a page each. The leaves have both.
  const isPart = inRoot.includes(`"./${name}/index.`)
  const current = [
    isPart || reportIsCurrent(name, types),
    subpath === "." || referenceIsCurrent(`ztemporal/${name}`, `docs/api/${name}.md`, types)
  ]
  if (current.includes(false)) {
    console.error(`The API of ${name} has changed. Run "npm run api", and make sure that nothing released was removed`)
    process.exitCode = 1
  }
}
