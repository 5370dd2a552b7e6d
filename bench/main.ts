// npm run bench [NAME…]. Run it on a quiet machine: docs/benchmarks.md has the figures and their methods.

import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { agreement } from './agreement.ts'
import { checkpoints } from './checkpoints.ts'
import { balancing, correlation } from './correlation.ts'
import { delay } from './delay.ts'
import { chaosSeeds, churn } from './endurance.ts'
import { failover, overhead } from './failover.ts'
import { fanout } from './fanout.ts'
import { fleet, scale } from './fleet.ts'
import { growth } from './growth.ts'
import { idle } from './idle.ts'
import { groups, kernels } from './kernels.ts'
import { local } from './local.ts'
import { nexmark } from './nexmark/beside-duckdb.ts'
import { burst } from './overload.ts'
import { baselines, constraints, operations } from './paper.ts'
import { pipeline } from './pipeline.ts'
import { placement } from './placement.ts'
import { plans } from './plans.ts'
import { traversals, urgent } from './scheduling.ts'
import { shedding } from './shedding.ts'
import { soak } from './soak.ts'
import { subscriptions } from './subscriptions.ts'
import { threads } from './threads.ts'
import { wire } from './wire.ts'

/** Each yields its findings, a line at a time, and may use the folder as it likes. */
type Benchmarks = Record<string, (folder: string) => AsyncIterable<string>>

/** The rest take hours together, and are run by name. */
const USUAL: Benchmarks = { local, kernels, nexmark, pipeline, fanout, delay, wire, threads, idle }

const BENCHMARKS: Benchmarks = {
  ...USUAL,
  groups,
  growth,
  soak,
  urgent,
  traversals,
  burst,
  subscriptions,
  agreement,
  fleet,
  scale,
  baselines,
  constraints,
  operations,
  placement,
  plans,
  shedding,
  correlation,
  balancing,
  failover,
  overhead,
  checkpoints,
  chaos: chaosSeeds,
  churn,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL)
if (!names.every(name => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}`)
  process.exit(2)
}

if (names.length === 1) await runHere(names[0])
else process.exitCode = names.map(runApart).some(status => status !== 0) ? 1 : 0

/** A process that has grown is slow to start others, and on Linux they inherit its peak memory. */
function runApart(name: string): number | null {
  const { status, signal } = spawnSync(process.execPath, [process.argv[1], name], { stdio: 'inherit' })
  return signal === null ? status : process.exit(1)
}

async function runHere(name: string): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'xflow-bench-'))
  process.env.XDG_STATE_HOME = folder
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

  console.log(`${name}: Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`)
  for await (const line of BENCHMARKS[name](folder)) console.log(`${name}: ${line}`)
}
