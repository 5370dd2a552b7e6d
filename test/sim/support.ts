import { parseScenario, type Scenario, topologyNamed, type Workload } from '../../sim/index.ts'
import { readObjective } from '../../src/node/objectives.ts'

export const TWO_SITES = {
  duration: '20s',
  peers: [
    { name: 'office', site: 'london' },
    { name: 'plant', site: 'osaka' },
  ],
  sources: [
    { stream: 'readings', peer: 'plant', rate: 100, fields: { machine: { zipf: 5 }, celsius: { number: [20, 95] } } },
  ],
  queries: [
    {
      name: 'means',
      client: 'office',
      sql: "SELECT window_start, machine, avg(celsius) FROM TUMBLE(readings, INTERVAL '5 seconds') GROUP BY ALL",
    },
  ],
}

/** `TWO_SITES` with some of its keys replaced. */
export function fromFile(changes: object = {}): Promise<Scenario> {
  return parseScenario(JSON.stringify({ ...TWO_SITES, ...changes }), 'test.json', 1, {
    text: () => '',
    objective: readObjective,
    qos: () => ({ version: 1 }),
    recording: async () => ({ schema: [], rows: [] }),
  })
}

export function builtIn(workload: Workload, objective: string, durationMs: number): Scenario {
  const topology = topologyNamed('world', workload.peers.length, 1)
  return { ...workload, topology, objective: { name: objective, text: readObjective(objective) }, durationMs }
}
