// Writes the API reports (etc) and the reference (docs/api) from `dist`. With --check, fails if they are out of date.
// With --reference, leaves the reports alone.
import { Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor"
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { resolve } from "node:path"
import { referenceOf } from "./reference/pages.ts"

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

const entryPoints = new Map(
  Object.entries<{ types?: string }>(exports).flatMap(([subpath, { types }]) =>
    types === undefined ? [] : [[subpath === "." ? "ztemporal" : subpath.slice(2), types] as const]
  )
)
const outOfDate = (file: string): void => {
  console.error(`${file} is out of date. Run "npm run api", and make sure that nothing released was removed`)
  process.exitCode = 1
}

// The root has a report, and its parts a page each. The entry points that it leaves out have both.
for (const folder of ["etc", "docs/api"]) mkdirSync(folder, { recursive: true })
for (const [name, types] of process.argv.includes("--reference") ? [] : entryPoints) {
  if (!inRoot.includes(`"./${name}/index.`) && !reportIsCurrent(name, types)) outOfDate(`etc/${name}.api.md`)
}
for (const [name, text] of referenceOf(new Map([...entryPoints].filter(([name]) => name !== "ztemporal")))) {
  const path = `docs/api/${name}.md`
  if (!check) writeFileSync(path, text)
  else if (!existsSync(path) || readFileSync(path, "utf8") !== text) outOfDate(path)
}
