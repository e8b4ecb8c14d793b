import { Schema } from "effect"

/** The most clips that one device may have. With more, a few lost hosts would overflow the run's history. */
export const maxClips = 500

/** A device's id at the vendor. It becomes part of a URL and of a workflow id. */
export const DeviceId = Schema.String.check(
  Schema.isPattern(/^[A-Za-z0-9][\w.-]{0,63}$/, {
    message: "Expected a device id: up to 64 letters, digits, dots, dashes or underscores, led by a letter or digit"
  })
)

/** What the vendor says of a device's footage. */
export const FootageStatus = Schema.Literals(["success", "pending", "not_obtainable"])
/** What the vendor says of a device's footage. */
export type FootageStatus = typeof FootageStatus.Type

/** A file at the vendor. Its `name` is only ever shown to people. */
export const RemoteClip = Schema.Struct({
  name: Schema.String,
  url: Schema.String,
  size: Schema.Int,
  sha256: Schema.optionalKey(Schema.String)
})
/** A file at the vendor. */
export type RemoteClip = typeof RemoteClip.Type

/** A device's clips in order, and the key that their merged video is stored under. */
export const Footage = Schema.Struct({ key: Schema.String, clips: Schema.Array(RemoteClip) })
/** A device's clips in order, and the key that their merged video is stored under. */
export type Footage = typeof Footage.Type

/** A picture's size as it is shown, and its frames a second. */
export const Format = Schema.Struct({ width: Schema.Int, height: Schema.Int, fps: Schema.Finite })
/** A picture's size as it is shown, and its frames a second. */
export type Format = typeof Format.Type

/** The name of a file in the session's scratch folder. */
export const ScratchFile = Schema.String.check(Schema.isPattern(/^[\da-f-]{36}$/))

/** A video as the archive holds it. */
export const StoredVideo = Schema.Struct({ key: Schema.String, size: Schema.Int, sha256: Schema.String })
/** A video as the archive holds it. */
export type StoredVideo = typeof StoredVideo.Type

/** A clip is not video, or is damaged. Trying again would not help. */
export class UnusableClipError extends Schema.TaggedError<UnusableClipError>()("UnusableClipError", {
  clip: Schema.String,
  detail: Schema.String
}) {
  override get message(): string {
    return `The clip ${JSON.stringify(this.clip)} cannot be used: ${this.detail}`
  }
}

/** The vendor or the archive gave an answer that asking again would not change. */
export class RefusedError extends Schema.TaggedError<RefusedError>()("RefusedError", { message: Schema.String }) {}

/** The vendor or the archive is out of reach for now, or a transfer broke off. */
export class UnavailableError
  extends Schema.TaggedError<UnavailableError>()("UnavailableError", { message: Schema.String })
{}

/** ffmpeg is missing or failed for a reason other than its input, or made a wrong result. */
export class FfmpegError extends Schema.TaggedError<FfmpegError>()("FfmpegError", { message: Schema.String }) {}
