import { type PullRequest, type Report, type Summary, unavailable } from "../domain.ts"

const count = (n: number, noun: string): string => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`

/** Text from outside, without the control characters that would let it redraw the terminal. */
export const printable = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ")

const reasons: Readonly<Record<string, string>> = {
  playlistNotFound: "it has no videos",
  channelClosed: "it is closed",
  channelSuspended: "it is suspended",
  [unavailable]: "YouTube kept failing; the next pull tries again"
}

const why = (reason: string): string => reasons[reason] ?? `YouTube refused it (${reason})`

const skippedVideos = (reports: ReadonlyArray<Report>): Array<string> => {
  const sum = (of: (report: Report) => number) => reports.reduce((total, report) => total + of(report), 0)
  return Object.entries({
    "already in the lake": sum((report) => Math.max(0, report.public - report.videos)),
    "private": sum((report) => report.private),
    "deleted": sum((report) => report.deleted)
  }).flatMap(([label, n]) => n > 0 ? `${n.toLocaleString("en")} ${label}` : [])
}

/** One line for a channel that is done. */
export const reportLine = (report: Report, position: number, total: number): string =>
  printable(
    `[${position}/${total}] ${report.title}: ${
      [`${report.videos.toLocaleString("en")} new`, ...skippedVideos([report])].join(", ")
    }`
      + (report.skipped === undefined ? "" : `; skipped, as ${why(report.skipped)}`)
  )

/** What a pull wrote and where, what it skipped and why, and what it cost. */
export const summaryText = ({ notFound, processed, quotaUsed, reports }: Summary, request: PullRequest): string => {
  const skipped = [
    ...reports.flatMap(({ skipped, title }) => skipped === undefined ? [] : `${title} (${why(skipped)})`),
    ...notFound.map((name) => `${name} (not found)`)
  ]
  const files = reports.reduce((sum, report) => sum + report.files, 0)
  const folders = [...new Set(reports.flatMap((report) => report.dates))]
    .map((date) => `${request.datalakeOutputDir}/pulledDate=${date}/integration=${request.integrationId}`)
  const rows: ReadonlyArray<readonly [string, ReadonlyArray<string>]> = [
    ["New videos", [`${processed.toLocaleString("en")} from ${count(reports.length, "channel")}`]],
    ["Skipped videos", [skippedVideos(reports).join(", ") || "none"]],
    ["Skipped channels", skipped],
    ["Quota used", [count(quotaUsed, "unit")]],
    [
      "Files",
      files > 0 ? [`${count(files, "new file")}, in`, ...folders] : [`none added to ${request.datalakeOutputDir}`]
    ]
  ]
  return rows.flatMap(([label, lines]) =>
    lines.map((line, at) => (at === 0 ? `${label}:` : "").padEnd(18) + printable(line))
  )
    .join("\n")
}
