import { homedir } from "node:os"
import { join } from "node:path"

/** Where downloads and bundles are kept, unless `ZTEMPORAL_CACHE_DIR` says otherwise. */
export const defaultCacheDir = (): string =>
  join(
    process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA ||
      join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache"),
    "ztemporal"
  )
