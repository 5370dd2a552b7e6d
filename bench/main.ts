// npm run bench [NAME…]. Run it on a quiet machine: docs/benchmarks.md has the figures and their methods.

import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { agreement } from './agreement.ts'
import { checkpoints } from './checkpoints.ts'
import { balancing, correlation } from './correlation.ts'
import { chaosSeeds, churn } from './endurance.ts'
import { failover, overhead } from './failover.ts'
import { fleet, scale } from './fleet.ts'
import { local } from './local.ts'
import { burst } from './overload.ts'
import { baselines, constraints, operations } from './paper.ts'
import { idle, pipeline } from './pipeline.ts'
import { placement } from './placement.ts'
import { plans } from './plans.ts'
import { traversals, urgent } from './scheduling.ts'
import { shedding } from './shedding.ts'
import { subscriptions } from './subscriptions.ts'

/** Each yields its findings, a line at a time, and may use the folder as it likes. */
const BENCHMARKS: Record<string, (folder: string) => AsyncIterable<string>> = {
  local,
  pipeline,
  idle,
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

/** The rest take most of an hour together, and are run by name. */
const USUAL = ['local', 'pipeline', 'idle']

const names = process.argv.length > 2 ? process.argv.slice(2) : USUAL
if (!names.every(name => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}`)
  process.exit(2)
}

const folder = mkdtempSync(join(tmpdir(), 'xflow-bench-'))
process.env.XDG_STATE_HOME = folder
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`)
for (const name of names) for await (const line of BENCHMARKS[name](folder)) console.log(`${name}: ${line}`)
