/** How many runs a simulation of an example makes. Set `SIMULATION_RUNS` for a longer search. */
export const runs = (inCi: number): number => Number(process.env.SIMULATION_RUNS ?? inCi)
