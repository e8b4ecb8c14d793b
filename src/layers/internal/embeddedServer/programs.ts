import { accessSync, constants, statSync } from "node:fs"
import { delimiter, resolve } from "node:path"

/** What a program's file name ends with on this platform. */
export const suffix: string = process.platform === "win32" ? ".exe" : ""

/** Whether a path names a file that this process may run. */
export const isExecutable = (path: string): boolean => {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}

/** The path of a program on PATH, if it is there. */
export const onPath = (name: string): string | undefined =>
  (process.env.PATH ?? "").split(delimiter).filter(Boolean)
    .map((folder) => resolve(folder, name + suffix)).find(isExecutable)
