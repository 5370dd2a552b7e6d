import { afterEach, describe, expect, test, vi } from 'vitest'
import { SILENT } from '../../overlay/ports.ts'
import { chaos, runScenario, topologyNamed } from '../../sim/index.ts'
import { WINDOWED } from '../../sim/scenarios/chaos-queries.ts'
import { Cursor } from '../../src/engine/index.ts'
import { readObjective } from '../../src/node/objectives.ts'
import { Team } from '../../src/peer/queries/team.ts'
import { range } from '../support/overlays.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 3), 1)

/** As `xflow sim chaos --seed N` does it. */
async function run(seed: number, everyQuery = {}) {
  const complaints = []
  const complain = (fields, message) => complaints.push([message, fields])
  const objective = { name: 'network-usage', text: readObjective('network-usage') }
  const workload = chaos({ seed })
  const queries = workload.queries.map(query => ({ ...query, ...everyQuery }))
  const scenario = { ...workload, queries, objective, topology: topologyNamed('transit-stub', 6, seed) }
  return {
    complaints,
    ...(await runScenario(scenario, { seed, logger: { ...SILENT, warn: complain, error: complain } })),
  }
}

test.each(SEEDS)('xflow sim chaos --seed %i', async seed => {
  const { summary, problems, complaints } = await run(seed)
  expect([problems, complaints]).toEqual([[], []])
  expect(Math.min(summary.faults, summary.results)).toBeGreaterThan(4)
})

describe('the checker notices', () => {
  afterEach(() => void vi.restoreAllMocks())

  async function expectNoticed(isNoticed, everyQuery?, firstSeed = 1) {
    let noticed = false
    for (let seed = firstSeed; seed <= 40 && !noticed; seed++)
      noticed = (await run(seed, everyQuery)).problems.some(isNoticed)
    expect(noticed).toBe(true)
  }

  test('when instances that were given up are not fenced off', async () => {
    vi.spyOn(Team.prototype, 'close').mockImplementation(() => {})
    await expectNoticed(({ failure }) => /still running/.test(failure))
  })

  test('when what comes twice is not dropped', async () => {
    const { admit } = Cursor.prototype
    vi.spyOn(Cursor.prototype, 'admit').mockImplementation(function (frame) {
      return admit.call(this, frame) ?? frame
    })
    await expectNoticed(({ repeated }) => repeated.length > 0)
  })

  test('when checkpoints are trimmed, and chosen, without regard to their consumers', async () => {
    vi.spyOn(Cursor.prototype, 'covers').mockReturnValue(true)
    // It takes a consumer that is itself recovered from a checkpoint, which few of the usual queries have.
    const twoStages = { sql: WINDOWED[3], wait: 'forever', recovery: 'checkpoint' }
    await expectNoticed(({ lost }) => lost.length > 0, { ...twoStages, params: undefined, plainSql: undefined }, 3)
  })
})
