import { afterEach, describe, expect, test, vi } from 'vitest'
import { SILENT } from '../../overlay/ports.ts'
import { chaos, runScenario, topologyNamed } from '../../sim/index.ts'
import { Cursor } from '../../src/engine/index.ts'
import { readObjective } from '../../src/node/objectives.ts'
import { Team } from '../../src/peer/queries/team.ts'
import { range } from '../support/overlays.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 3), 1)

/** As `xflow sim chaos --seed N` does it. */
async function run(seed: number) {
  const complaints = []
  const complain = (fields, message) => complaints.push([message, fields])
  const objective = { name: 'network-usage', text: readObjective('network-usage') }
  const scenario = { ...chaos({ seed }), objective, topology: topologyNamed('transit-stub', 6, seed) }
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

  /** Few seeds show some faults. Starting at one that does only saves time. */
  async function expectNoticed(isNoticed, first = 1) {
    let noticed = false
    for (let seed = first; seed < first + 40 && !noticed; seed++) noticed = (await run(seed)).problems.some(isNoticed)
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
    await expectNoticed(({ lost }) => lost.length > 0, 21)
  })
})
