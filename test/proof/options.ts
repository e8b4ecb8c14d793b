import { parseArgs } from "node:util"

/** The command line's `--name N` for each default. Anything else ends the process with a message. */
export const countsFrom = <K extends string>(defaults: Record<K, number>): Record<K, number> => {
  try {
    const options = Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: "string" as const }]))
    const given = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
      if (!/^[1-9]\d*$/.test(String(text))) throw new Error(`--${name} takes a whole number from 1 up, not "${text}"`)
      return [name, Number(text)]
    })
    return { ...defaults, ...Object.fromEntries(given) }
  } catch (error) {
    const usage = Object.entries(defaults).map(([name, value]) => `--${name} ${value}`).join(" ")
    console.error(`${(error as Error).message}\nThe options, with their defaults: ${usage}`)
    process.exit(2)
  }
}
