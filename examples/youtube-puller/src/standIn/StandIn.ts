import { Effect, Redacted, type Scope } from "effect"
import type { IncomingMessage } from "node:http"
import { text } from "node:stream/consumers"
import { listen } from "../listen.ts"
import { endpointsAt, type Settings } from "../youtube/settings.ts"
import { Accounts } from "./Accounts.ts"
import { type Answer, apiError, quotaExceeded } from "./answers.ts"
import { lists, type StandInChannel } from "./lists.ts"

/** What to do to a request in place of serving it. */
export type Fault = Answer | "reset" | "hang"

/** A local stand-in for the YouTube Data API and Google's OAuth endpoints. Its fields can be changed while it runs. */
export interface StandIn {
  /** Its address, with a key and a login that it accepts. */
  readonly settings: Settings
  readonly accounts: Accounts
  channels: ReadonlyArray<StandInChannel>
  /** The units left; each request to the API takes one, even an invalid one. */
  quota: number
  /** Sees every request first, and may fail it. */
  intercept: (url: URL) => Fault | undefined
}

/** The one API key that the stand-in accepts. */
export const standInKey = "stand-in-api-key"

const answer = async (standIn: StandIn, url: URL, request: IncomingMessage): Promise<Answer> => {
  if (url.pathname === "/o/oauth2/v2/auth") return standIn.accounts.authorize(url.searchParams)
  if (url.pathname === "/token") return standIn.accounts.token(new URLSearchParams(await text(request)))
  const list = lists.get(url.pathname)
  if (list === undefined || request.method !== "GET") return { status: 404, body: "Not Found" }

  const key = url.searchParams.get("key")
  const token = request.headers.authorization?.replace(/^Bearer /, "")
  if (token !== undefined && !standIn.accounts.accessTokens.has(token)) {
    return apiError(401, "authError", "Invalid Credentials")
  }
  if (token === undefined && key === null) {
    return apiError(403, "forbidden", "Method doesn't allow unregistered callers.")
  }
  if (key !== null && key !== standInKey) {
    return apiError(400, "badRequest", "API key not valid. Please pass a valid API key.", "API_KEY_INVALID")
  }
  if (standIn.quota <= 0) return quotaExceeded
  standIn.quota--
  return list(standIn.channels, url.searchParams, token !== undefined)
}

/** Runs a stand-in on a loopback port until the scope closes. */
export const startStandIn = Effect.fnUntraced(function*(
  channels: ReadonlyArray<StandInChannel>,
  quota = 10_000
): Effect.fn.Return<StandIn, never, Scope.Scope> {
  const root = yield* listen((request, response) => {
    const url = new URL(root + request.url)
    const fault = standIn.intercept(url)
    if (fault === "hang") return
    if (fault === "reset") return request.socket.resetAndDestroy()
    Promise.resolve(fault ?? answer(standIn, url, request)).then(
      ({ body, headers, status }) =>
        response.writeHead(status, { "content-type": "application/json; charset=UTF-8", ...headers })
          .end(JSON.stringify(body)),
      () => response.destroy()
    )
  })
  const accounts = new Accounts()
  const [refreshToken = ""] = accounts.refreshTokens
  const login = {
    clientId: accounts.clientId,
    clientSecret: Redacted.make(accounts.clientSecret),
    refreshToken: Redacted.make(refreshToken)
  }
  const settings = { ...endpointsAt(root), apiKey: Redacted.make(standInKey), login }
  const standIn: StandIn = { settings, accounts, channels, quota, intercept: () => undefined }
  return standIn
})
