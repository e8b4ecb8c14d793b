import { Logger, References } from "effect"

/** One line for each entry, led by the run that it is about. */
export const logger: Logger.Logger<unknown, void> = Logger.withConsoleLog(
  Logger.make(({ date, fiber, logLevel, message }) => {
    const { workflowId } = fiber.getRef(References.CurrentLogAnnotations)
    const labels = [
      date.toTimeString().slice(0, 8),
      logLevel === "Info" ? undefined : logLevel.toUpperCase(),
      workflowId
    ]
    return [...labels.filter(Boolean), message].flat().join("  ")
  })
)

/** For a command that reports a run's failure itself. */
export const withoutRunFailures: Logger.Logger<unknown, void> = Logger.make((entry) => {
  if (!String(entry.message).startsWith("Workflow failed")) logger.log(entry)
})
