// `xflow sim`, on the thread that sim.ts starts for it.

import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { parentPort, workerData } from 'node:worker_threads'
import { type Logger, SILENT } from '../../overlay/ports.ts'
import {
  type Checked,
  chaos,
  type Files,
  feeds,
  fleet,
  type Outcome,
  overload,
  parseMatrix,
  parseScenario,
  type Recording,
  type RunOptions,
  reportPage,
  runScenario,
  type Scale,
  type Scenario,
  STRATEGIES,
  TOPOLOGY_NAMES,
  type Topology,
  topologyNamed,
  type Workload,
} from '../../sim/index.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { openInput } from '../../src/connectors/index.ts'
import { parseDuration } from '../../src/data/durations.ts'
import { XFlowError } from '../../src/data/errors.ts'
import type { Frame } from '../../src/data/frame.ts'
import { readObjective } from '../../src/node/objectives.ts'
import { OPERATION_KINDS } from '../../src/placement/placement.ts'
import { failureOf } from '../../src/protocol/failure.ts'
import { type Arguments, choice, wholeNumber } from '../arguments.ts'
import { readQosFile } from '../config/qos-file.ts'
import { tell } from '../options.ts'
import { neutralise } from '../output/index.ts'
import { readText } from '../read-text.ts'
import type { SimEnding, SimOrder } from './sim.ts'

type Options = Arguments<'sim'>['options']

const BUILT_IN = new Map<string, (scale: Scale) => Workload>([
  ['fleet', fleet],
  ['feeds', feeds],
  ['chaos', chaos],
  ['overload', overload],
])
const COUNT_MAX = 100_000
const RECORDED_ROWS_MAX = 100_000
const PROBLEMS_SHOWN_MAX = 5
const BAR_WIDTH = 30

const { given, isTerminal }: SimOrder = workerData

async function sim({ operands: [name], options }: Arguments<'sim'>): Promise<number> {
  const seed = wholeNumber('seed', options.seed, 0, Number.MAX_SAFE_INTEGER) ?? 1
  const strategy = choice('strategy', STRATEGIES, options.strategy ?? 'xflow')
  const operations = options.operations?.split(',').map(kind => choice('operations', OPERATION_KINDS, kind.trim()))
  if (operations && strategy !== 'xflow')
    throw usage('--operations limits the optimizer, which a baseline does not use')
  if (options.report !== undefined) checkWritable(options.report)
  const scenario = await scenarioOf(name, seed, options)

  const outcome = await perform(scenario, { seed, strategy, operations, onSample: print })
  print(outcome.summary)
  const others: Outcome[] = []
  if (options.report !== undefined) {
    for (const other of STRATEGIES)
      if (other !== strategy) others.push(await perform(scenario, { seed, strategy: other }))
    writeFileSync(options.report, reportPage(scenario, outcome, others))
    tell(`wrote ${options.report}`)
  }
  if ([outcome, ...others].every(({ problems }) => problems.length === 0)) return 0
  const flags = Object.entries({ ...options, seed }).map(([option, value]) => `--${option} ${shellWord(String(value))}`)
  warn(`To repeat it: xflow sim ${shellWord(name)} ${flags.join(' ')}`)
  return 1
}

async function scenarioOf(name: string, seed: number, options: Options): Promise<Scenario> {
  const peers = wholeNumber('peers', options.peers, 1, COUNT_MAX)
  const queries = wholeNumber('queries', options.queries, 1, COUNT_MAX)
  const workload = BUILT_IN.get(name)?.({ seed, peers, queries })
  if (workload === undefined && !existsSync(name)) {
    throw usage(`there is no scenario '${name}': give ${[...BUILT_IN.keys()].join(', ')} or a JSON file`)
  }
  if (workload === undefined && (peers ?? queries) !== undefined) {
    throw usage('--peers and --queries size a built-in scenario: a file lists its own')
  }
  const objectiveOf = (given: string): Scenario['objective'] => ({ name: basename(given), text: readObjective(given) })
  const scenario = workload
    ? {
        ...workload,
        objective: objectiveOf('network-usage'),
        topology: topologyNamed('transit-stub', workload.peers.length, seed),
      }
    : await parseScenario(readText(name), basename(name), seed, filesIn(dirname(name)))
  return {
    ...scenario,
    topology: topologyOf(options, scenario.peers.length, seed) ?? scenario.topology,
    objective: options.objective === undefined ? scenario.objective : objectiveOf(options.objective),
    durationMs: parseDuration('--duration', options.duration ?? scenario.durationMs),
  }
}

function topologyOf({ latency, topology }: Options, peerCount: number, seed: number): Topology | undefined {
  if (latency !== undefined && topology !== undefined) throw usage('give either --latency or --topology, not both')
  if (latency !== undefined) return parseMatrix(readText(latency), basename(latency))
  return topology === undefined
    ? undefined
    : topologyNamed(choice('topology', TOPOLOGY_NAMES, topology), peerCount, seed)
}

/** A scenario's paths are relative to its own file. */
function filesIn(folder: string): Files {
  return {
    text: path => readText(resolve(folder, path)),
    objective: name => readObjective(existsSync(resolve(folder, name)) ? resolve(folder, name) : name),
    qos: path => readQosFile(resolve(folder, path)),
    recording: path => readRecording(resolve(folder, path)),
  }
}

async function readRecording(path: string): Promise<Recording> {
  const frames: Frame[] = []
  let rowCount = 0
  for await (const { frame } of (await openInput({ path })).frames({ peer: 'file' })) {
    frames.push(frame)
    rowCount += frame.batch.length
    if (rowCount >= RECORDED_ROWS_MAX) break
  }
  const schema = frames.findLast(frame => frame.schema)?.schema ?? []
  if (rowCount === 0) throw usage(`${path} has no rows`)
  return { schema, rows: frames.flatMap(frame => [...rowsOf(frame, schema)]) }
}

/** One run, with its progress, its complaints and its wall-clock time on standard error. */
async function perform(scenario: Scenario, options: RunOptions): Promise<Outcome> {
  const startMs = performance.now()
  const seconds = (): string => ((performance.now() - startMs) / 1000).toFixed(1)
  const onProgress = (done: number): void => {
    const bar = '#'.repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')
    redraw(`${options.strategy} [${bar}] ${Math.round(100 * done)}%, ${seconds()} s`)
  }
  onProgress(0)
  const outcome = await runScenario(scenario, { ...options, logger: complaints(), onProgress })
  for (const problem of outcome.problems.slice(0, PROBLEMS_SHOWN_MAX)) warn(describe(problem))
  warn(`${options.strategy}: ran in ${seconds()} s and ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`)
  return outcome
}

/** Passes on the first of each kind of warning or error that peers log. */
function complaints(): Logger {
  const heard = new Set<string>()
  const complain = ({ cause, err }: { cause?: unknown; err?: unknown }, message: string): void => {
    const detail = process.env.XFLOW_DEBUG && err instanceof Error ? err.stack : (cause ?? err)
    if (!heard.has(message)) warn(`warning: ${message}${detail === undefined ? '' : `: ${detail}`}`)
    heard.add(message)
  }
  return { ...SILENT, warn: complain, error: complain }
}

function describe({ query, failure, unexpected, repeated, lost, outOfBounds = [] }: Checked): string {
  const faults = Object.entries({ unexpected, repeated, lost, 'out of bounds': outOfBounds })
    .filter(([, results]) => results.length > 0)
    .map(([kind, results]) => `${results.length} ${kind}, such as (${results[0].map(String).join(', ').slice(0, 200)})`)
  return `query ${query}: ${[...(failure ? [`failed: ${failure}`] : []), ...faults].join('; ')}`
}

function print(line: object): void {
  redraw('')
  process.stdout.write(`${JSON.stringify(line)}\n`)
}

function warn(message: string): void {
  redraw('')
  tell(neutralise(message))
}

function redraw(status: string): void {
  if (isTerminal) process.stderr.write(`\r\x1b[K${status}`)
}

/** Before the runs, which may take minutes. */
function checkWritable(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
    throw usage(`${path} is a folder: --report takes a file`)
  try {
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK)
  } catch {
    throw usage(`cannot write ${path}: check that its folder exists and that you may write there`)
  }
}

function shellWord(text: string): string {
  return /^[\w./,:=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}

function usage(message: string): XFlowError {
  return new XFlowError('usage', message)
}

const ending: SimEnding = await sim(given).catch(error => {
  if (error instanceof XFlowError) return failureOf(error)
  throw error
})
parentPort?.postMessage(ending)
