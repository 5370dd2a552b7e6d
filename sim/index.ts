// The simulator as a library. docs/simulator.md describes it.
//
//   const objective = { name: 'latency', text: readObjective('latency') }
//   const scenario = { ...feeds({ seed, peers: 50 }), topology: parseMatrix(csv, 'rtt.csv'), objective }
//   const { summary } = await runScenario(scenario, { seed, strategy: 'global' })

export { STRATEGIES, type Strategy } from './baselines/strategies.ts'
export { reportPage } from './report/page.ts'
export type { Checked, Outcome, Summary } from './run/outcome.ts'
export { type RunOptions, runScenario } from './run/run.ts'
export { chaos } from './scenarios/chaos.ts'
export { feeds } from './scenarios/feeds.ts'
export { type Files, parseScenario, type Recording } from './scenarios/file.ts'
export { fleet } from './scenarios/fleet.ts'
export { overload } from './scenarios/overload.ts'
export type { Scale, Scenario, Workload } from './scenarios/scenario.ts'
export { parseMatrix, TOPOLOGY_NAMES, type Topology, topologyNamed } from './topologies/index.ts'
