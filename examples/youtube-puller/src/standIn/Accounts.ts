import { createHash, randomUUID } from "node:crypto"
import type { Answer } from "./answers.ts"

const oauthError = (status: number, error: string): Answer => ({ status, body: { error } })

/** Plays Google's OAuth endpoints for one client, and one user who always consents. */
export class Accounts {
  readonly clientId = "stand-in-client"
  readonly clientSecret = "stand-in-client-secret"
  /** The live tokens; deleting one revokes it. */
  readonly refreshTokens = new Set<string>(["stand-in-refresh-token"])
  readonly accessTokens = new Set<string>()
  readonly #consents = new Map<string, URLSearchParams>()

  /** The consent page, which sends the browser back with a code. */
  authorize(query: URLSearchParams): Answer {
    const redirect = query.get("redirect_uri") ?? ""
    if (query.get("client_id") !== this.clientId) return oauthError(401, "invalid_client")
    if (!/^http:\/\/(127\.0\.0\.1|localhost):\d+/.test(redirect)) return oauthError(400, "redirect_uri_mismatch")
    if (!query.get("scope")?.includes("/auth/youtube")) return oauthError(400, "invalid_scope")
    const code = randomUUID()
    this.#consents.set(code, query)
    const location = `${redirect}?${new URLSearchParams({ code, state: query.get("state") ?? "" })}`
    return { status: 302, body: {}, headers: { location } }
  }

  /** The token endpoint, which takes a code once, or a refresh token. */
  token(form: URLSearchParams): Answer {
    if (form.get("client_id") !== this.clientId || form.get("client_secret") !== this.clientSecret) {
      return oauthError(401, "invalid_client")
    }
    if (form.get("grant_type") === "refresh_token") {
      return this.refreshTokens.has(form.get("refresh_token") ?? "")
        ? this.#grant({})
        : oauthError(400, "invalid_grant")
    }
    const code = form.get("code") ?? ""
    const consent = this.#consents.get(code)
    this.#consents.delete(code)
    const challenge = createHash("sha256").update(form.get("code_verifier") ?? "").digest("base64url")
    if (consent?.get("code_challenge") !== challenge || consent.get("redirect_uri") !== form.get("redirect_uri")) {
      return oauthError(400, "invalid_grant")
    }
    if (consent.get("access_type") !== "offline") return this.#grant({})
    const refresh_token = `stand-in-refresh-${randomUUID()}`
    this.refreshTokens.add(refresh_token)
    return this.#grant({ refresh_token })
  }

  #grant(extra: object): Answer {
    const access_token = `stand-in-access-${randomUUID()}`
    this.accessTokens.add(access_token)
    return { status: 200, body: { access_token, expires_in: 3599, token_type: "Bearer", ...extra } }
  }
}
