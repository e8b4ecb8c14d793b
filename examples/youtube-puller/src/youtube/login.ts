import { Deferred, Effect, FileSystem, Redacted, Schema, type Scope } from "effect"
import { dirname } from "node:path"
import { SetupError } from "../domain.ts"
import { listen } from "../listen.ts"
import { classify } from "./failures.ts"
import { type Endpoints, type OAuthApp, SavedLogin } from "./settings.ts"
import { makeOAuth } from "./YoutubeClient.ts"

type AuthUrlOptions = NonNullable<Parameters<ReturnType<typeof makeOAuth>["generateAuthUrl"]>[0]>

/** Asks for read-only access in the browser, takes the answer on a loopback port, and saves the refresh token. */
export const login = Effect.fnUntraced(function*(options: {
  readonly app: OAuthApp
  readonly endpoints: Endpoints
  readonly file: string
  readonly show: (consentUrl: string) => Effect.Effect<void>
}): Effect.fn.Return<void, SetupError, FileSystem.FileSystem | Scope.Scope> {
  const { app, file } = options
  const oauth = makeOAuth(app, options.endpoints)
  const state = crypto.randomUUID()
  const { codeChallenge = "", codeVerifier } = yield* Effect.promise(() => oauth.generateCodeVerifierAsync())

  const answered = yield* Deferred.make<URLSearchParams>()
  const redirect_uri = yield* listen((request, response) => {
    const query = new URLSearchParams(request.url?.split("?")[1])
    if (query.get("state") !== state) return response.writeHead(400).end("This is not the sign-in that was asked for.")
    response.end("You can close this page and go back to the terminal.", () => {
      Deferred.doneUnsafe(answered, Effect.succeed(query))
    })
  })
  yield* options.show(oauth.generateAuthUrl({
    scope: "https://www.googleapis.com/auth/youtube.readonly",
    access_type: "offline",
    prompt: "consent", // without it, only an account's first consent yields a refresh token
    redirect_uri,
    state,
    code_challenge: codeChallenge,
    // The enum that holds this string is not exported from the YouTube part of the package.
    code_challenge_method: "S256" as NonNullable<AuthUrlOptions["code_challenge_method"]>
  }))

  const failed = (why: string) => new SetupError({ message: `Not signed in. ${why}` })
  const query = yield* Deferred.await(answered)
  const code = query.get("code")
  if (code === null) return yield* failed(`The consent page answered ${query.get("error")}.`)

  const clientSecret = Redacted.value(app.clientSecret)
  const { tokens } = yield* Effect.tryPromise({
    try: () => oauth.getToken({ code, codeVerifier, redirect_uri }),
    catch: (error) => failed(classify(error, [clientSecret, code]).message)
  })
  if (!tokens.refresh_token) return yield* failed("Google gave no refresh token. Run `login` again.")

  const fs = yield* FileSystem.FileSystem
  const saved = { version: 1, clientId: app.clientId, clientSecret, refreshToken: tokens.refresh_token } as const
  yield* fs.makeDirectory(dirname(file), { recursive: true }).pipe(
    Effect.andThen(fs.writeFileString(`${file}.draft`, Schema.encodeSync(SavedLogin)(saved), { mode: 0o600 })),
    Effect.andThen(fs.rename(`${file}.draft`, file)),
    Effect.mapError((error) => failed(`The login cannot be saved: ${error.message}`))
  )
}, Effect.scoped)
