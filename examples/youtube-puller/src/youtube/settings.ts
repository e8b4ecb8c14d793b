import { Config, Effect, FileSystem, Redacted, Schema } from "effect"
import { SetupError } from "../domain.ts"

/** An OAuth client of the type "Desktop app", from the Google Cloud console. */
export interface OAuthApp {
  readonly clientId: string
  readonly clientSecret: Redacted.Redacted
}

/** An account's consent to an OAuth client. */
export interface Login extends OAuthApp {
  readonly refreshToken: Redacted.Redacted
}

/** Where the API and its OAuth endpoints are. */
export interface Endpoints {
  readonly rootUrl: string
  readonly tokenUrl: string
  readonly authUrl: string
}

/** How to reach YouTube. Only workers hold this, so no secret enters a workflow's history. */
export interface Settings extends Endpoints {
  readonly apiKey?: Redacted.Redacted | undefined
  readonly login?: Login | undefined
}

/** What the `login` command saves. */
export const SavedLogin = Schema.fromJsonString(Schema.Struct({
  version: Schema.Literal(1),
  clientId: Schema.String,
  clientSecret: Schema.String,
  refreshToken: Schema.String
}))

/** An environment variable; a blank one counts as unset. */
export const variable = (name: string): Effect.Effect<string | undefined> =>
  Config.String(name).pipe(Effect.map((value) => value.trim() || undefined), Effect.orElseSucceed(() => undefined))

const urlVariable = Effect.fnUntraced(function*(name: string) {
  const value = yield* variable(name)
  if (value === undefined) return undefined
  if (/^https?:\/\//i.test(value) && URL.canParse(value)) return new URL(value)
  return yield* new SetupError({ message: `${name} must be a URL that starts with http:// or https://.` })
})

/** The endpoints of a server that plays all of Google's parts. */
export const endpointsAt = (root: string | URL): Endpoints => ({
  rootUrl: new URL("/", root).href,
  tokenUrl: new URL("/token", root).href,
  authUrl: new URL("/o/oauth2/v2/auth", root).href
})

const google: Endpoints = {
  rootUrl: "https://youtube.googleapis.com/",
  tokenUrl: "https://oauth2.googleapis.com/token",
  authUrl: "https://accounts.google.com/o/oauth2/v2/auth"
}

/** Google's endpoints, unless variables name others. An API root on this machine takes OAuth along with it. */
export const endpoints: Effect.Effect<Endpoints, SetupError> = Effect.gen(function*() {
  const root = yield* urlVariable("YOUTUBE_ROOT_URL")
  if (root !== undefined && root.pathname !== "/") {
    return yield* new SetupError({ message: "YOUTUBE_ROOT_URL must have no path: the API's client would drop it." })
  }
  const local = root !== undefined && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(root.hostname)
  const defaults = local ? endpointsAt(root) : google
  return {
    rootUrl: root?.href ?? defaults.rootUrl,
    tokenUrl: (yield* urlVariable("YOUTUBE_TOKEN_URL"))?.href ?? defaults.tokenUrl,
    authUrl: (yield* urlVariable("YOUTUBE_AUTH_URL"))?.href ?? defaults.authUrl
  }
})

/** The OAuth client that the environment names. */
export const oauthApp: Effect.Effect<OAuthApp, SetupError> = Effect.gen(function*() {
  const clientId = yield* variable("YOUTUBE_CLIENT_ID")
  const clientSecret = yield* variable("YOUTUBE_CLIENT_SECRET")
  if (clientId && clientSecret) return { clientId, clientSecret: Redacted.make(clientSecret) }
  return yield* new SetupError({
    message: "OAuth needs YOUTUBE_CLIENT_ID and YOUTUBE_CLIENT_SECRET. Create a client of the type \"Desktop app\" "
      + "at https://console.cloud.google.com/apis/credentials."
  })
})

const findLogin = Effect.fnUntraced(function*(file: string) {
  const refreshToken = yield* variable("YOUTUBE_REFRESH_TOKEN")
  if (refreshToken) return { ...yield* oauthApp, refreshToken: Redacted.make(refreshToken) }
  const fs = yield* FileSystem.FileSystem
  if (!(yield* Effect.orElseSucceed(fs.exists(file), () => false))) return undefined
  const saved = yield* fs.readFileString(file).pipe(
    Effect.flatMap(Schema.decodeUnknownEffect(SavedLogin)),
    // The cause is left out, as it would quote the file.
    Effect.mapError(() => new SetupError({ message: `${file} cannot be read. Delete it, or run \`login\` again.` }))
  )
  return {
    clientId: saved.clientId,
    clientSecret: Redacted.make(saved.clientSecret),
    refreshToken: Redacted.make(saved.refreshToken)
  }
})

/** Reads the environment, and the saved login if the environment has none. */
export const loadSettings = Effect.fnUntraced(function*(
  loginFile: string
): Effect.fn.Return<Settings, SetupError, FileSystem.FileSystem> {
  const apiKey = yield* variable("YOUTUBE_API_KEY")
  return { ...yield* endpoints, apiKey: apiKey ? Redacted.make(apiKey) : undefined, login: yield* findLogin(loginFile) }
})
