import type { StandInChannel, StandInVideo } from "./lists.ts"

const hour = 3_600_000
const opened = Date.UTC(2024, 0, 1)

const topics = [
  "first steps",
  "what went wrong 🔥",
  "\"five\" more tips",
  "questions & answers",
  "the long version",
  "déjà vu, 日本語 edition",
  "why &amp; is not &"
]

/** A channel that has published a video every few hours since 2024, and goes on doing so. */
const channel = (number: number, title: string, hoursApart: number): StandInChannel => {
  const count = () => Math.max(0, Math.floor((Date.now() - opened) / (hoursApart * hour)))
  const video = (episode: number): StandInVideo => ({
    id: `demo${number}${String(episode).padStart(6, "0")}`,
    title: `${title} #${episode}: ${topics[episode % topics.length]}`,
    ...episode % 5 === 0 ? {} : { description: `Episode ${episode} of ${title}.\nThis is made-up demo data.` },
    publishedAt: new Date(opened + episode * hoursApart * hour),
    ...episode % 41 === 0 ? { hidden: "private" } : episode % 67 === 0 ? { hidden: "deleted" } : {}
  })
  return {
    id: `UCdemo${String(number).padStart(18, "0")}`,
    title,
    handle: title.replaceAll(" ", "").toLowerCase(),
    videos: {
      get length() {
        return count()
      },
      at: (index) => video(count() - index)
    }
  }
}

/** The made-up subscriptions of the demo's account. */
export const demoChannels: ReadonlyArray<StandInChannel> = [
  channel(1, "Demo News", 8),
  channel(2, "Demo Kitchen", 24),
  channel(3, "Demo Workshop", 36),
  channel(4, "Demo Astronomy", 60),
  channel(5, "Demo Chess", 96),
  channel(6, "Demo Garden", 168),
  { ...channel(7, "Demo Closed", 400), closed: true },
  channel(8, "Demo Empty", Infinity)
]
