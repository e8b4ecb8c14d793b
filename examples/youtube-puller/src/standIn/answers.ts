/** An HTTP answer with a JSON body. */
export interface Answer {
  readonly status: number
  readonly body: unknown
  readonly headers?: Readonly<Record<string, string>>
}

/** An error in the shape that Google's APIs give. `detail` is the finer reason that newer errors add. */
export const apiError = (status: number, reason: string, message: string, detail?: string): Answer => ({
  status,
  body: {
    error: {
      code: status,
      message,
      errors: [{ message, domain: "global", reason }],
      ...detail ? { details: [{ "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: detail }] } : {}
    }
  }
})

/** The answer to a bad page token, which YouTube now and then gives to a good one. */
export const invalidPageToken: Answer = apiError(
  400,
  "invalidPageToken",
  "The request specifies an invalid page token."
)

/** The answer to every request once the day's units are spent. */
export const quotaExceeded: Answer = apiError(
  403,
  "quotaExceeded",
  "The request cannot be completed because you have exceeded your <a href=\"/youtube/v3/getting-started#quota\">quota</a>."
)
