import { isExecutable, onPath } from "./programs.ts"

/** The machine's micromamba, mamba or conda. Once set up in a shell they are functions, and a variable has the path. */
export const findConda = (): string | undefined =>
  [...["micromamba", "mamba", "conda"].map(onPath), process.env.MAMBA_EXE, process.env.CONDA_EXE]
    .find((path) => path !== undefined && isExecutable(path))

/** The arguments with which all three install packages in a new folder, from conda-forge and no other channel. */
export const condaArguments = (prefix: string, packages: ReadonlyArray<string>): Array<string> => [
  ..."create --yes --quiet --override-channels --channel conda-forge --prefix".split(" "),
  prefix,
  ...packages
]
