/** Workflow code with all that it needs in the sandbox. It works with the SDK version that built it, and no other. */
export interface ZWorkflowBundle {
  /** One script. Save it, and give its path to `ZWorker.addWorkflowBundle`. */
  readonly code: string
  readonly workflowTypes: ReadonlyArray<string>
  /** The user's files in it. One with `perRunBecause` may hold state, and so is evaluated again for each run. */
  readonly files: ReadonlyArray<{ readonly path: string; readonly perRunBecause?: string | undefined }>
}

/** How to bundle. */
export interface BundleOptions {
  /** Modules to leave out, such as a Node module that a library imports and a workflow never uses. */
  readonly ignoreModules?: ReadonlyArray<string> | undefined
  /** Packages or files to evaluate once for all runs. Any state in them leaks between runs, and breaks replay. */
  readonly preloadModules?: ReadonlyArray<string> | undefined
  /** Modules that export the SDK's workflow `interceptors`. */
  readonly interceptorModules?: ReadonlyArray<string | URL> | undefined
  /** Whether to keep bundles in the user's cache folder, or in `ZTEMPORAL_CACHE_DIR`. Default: true. */
  readonly cache?: boolean | undefined
}
