const RealError = Error

/** The SDK's hook asks for `new Error()`, with no message, and goes no further if that has no stack. */
const StacklessError = new Proxy(RealError, {
  construct: (real, args) => args.length === 0 ? Object.create(real.prototype) : Reflect.construct(real, args)
})

/**
 * Makes promises with no stack. For the UI's "Call Stack" tab the SDK captures and maps one for each promise, which is
 * most of what a call costs in the sandbox. Ours would show only the runtime's frames.
 */
export const untraced = <A>(f: () => A): A => {
  const before = globalThis.Error
  globalThis.Error = StacklessError
  try {
    return f()
  } finally {
    globalThis.Error = before
  }
}
