import { hostname } from 'node:os'
import { basename, resolve } from 'node:path'
import { LABELS_MAX } from '../../overlay/card.ts'
import type { Logger } from '../../overlay/ports.ts'
import { FAN_OUT_MAX } from '../../overlay/trees/protocol.ts'
import { FAN_OUT_DEFAULT } from '../../overlay/trees/trees.ts'
import { oneOf } from '../client/query-options.ts'
import { type Duration, parseDuration } from '../data/durations.ts'
import { XFlowError } from '../data/errors.ts'
import { parseSize } from '../data/sizes.ts'
import { RETENTION_DEFAULT } from '../log/durable-log.ts'
import { checkName } from '../protocol/names.ts'
import { TRAVERSALS } from '../scheduling/traversals.ts'
import { type CapacityOption, parseCapacity } from './capacity.ts'
import { defaultDataPath, type Settings } from './data-directory.ts'
import { checkAnnounced, HOST_PORT, MULTIADDR } from './listening.ts'
import { readObjective } from './objectives.ts'
import { parseThreads } from './threads.ts'

/** Each setting is remembered in `data`, and need not be given again. */
export interface PeerOptions {
  /** Where its identity and logs are kept. Without one they are temporary, and go when it stops. */
  readonly data?: string
  readonly name?: string
  /** Multiaddrs, of TCP or WebSockets, or `['none']` to only dial out. By default a free port on loopback. */
  readonly listen?: readonly string[]
  /** Multiaddrs to give out in place of those, such as a forwarded port's. `['none']` drops them. */
  readonly announce?: readonly string[]
  /** An invite. With none and new `data`, it starts a new overlay. */
  readonly join?: string
  /** `HOST:PORT` for its console, metrics and HTTP routes. */
  readonly http?: string
  /** Names that its HTTP server may be called by, besides its addresses and `localhost`. */
  readonly httpHosts?: readonly string[]
  /** How much each source's log keeps, in bytes or as text such as `500MB`: `1GiB`. */
  readonly retainSize?: number | string
  /** How long each source's log keeps rows: `7d`. */
  readonly retainAge?: Duration
  /** How many children it takes in one tree: 8. */
  readonly fanOut?: number
  /** The order in which it runs a query's operators: `min-cost` (the default), `min-latency` or `min-memory`. */
  readonly traversal?: string
  /** What it gives of its machine: `{ cpu: 0.25, uplink: '2MB' }`, either alone, or `'none'` for no limits. */
  readonly capacity?: CapacityOption
  /** How many threads may work on its queries. From 2 on they are workers, which start when a query needs them. */
  readonly threads?: number
  /** A preset's name or a file. It changes the whole overlay's, unless this peer was last started with the same. */
  readonly objective?: string
  /** Figures for objectives to use, and the `zone` that it could fail with: `{ price: 0.09, zone: 'paris-1' }`. */
  readonly labels?: Readonly<Record<string, number | string>>
  /** Files of ES modules that export your own SQL functions. They run in this process. */
  readonly functions?: readonly string[]
  /** A pino logger, or anything like one. By default it is silent. */
  readonly logger?: Logger
}

export type Wishes = Omit<Settings, 'peerId' | 'bound' | 'addresses'>

/** What is given comes first, then what is remembered, then the default. */
export function wishesOf(options: PeerOptions, path: string, saved?: Settings): Wishes {
  const { retainSize, retainAge, traversal, capacity, threads } = options
  const retained = saved?.retention ?? RETENTION_DEFAULT
  const wishes: Wishes = {
    name: options.name ?? saved?.name ?? defaultName(path),
    listen: addressesIn(options.listen) ?? saved?.listen ?? ['/ip4/127.0.0.1/tcp/0'],
    announce: addressesIn(options.announce) ?? saved?.announce,
    http: options.http ?? saved?.http,
    httpHosts: options.httpHosts?.map(host => host.toLowerCase()) ?? saved?.httpHosts,
    retention: {
      bytes: retainSize === undefined ? retained.bytes : parseSize('--retain-size', retainSize),
      ageMs: retainAge === undefined ? retained.ageMs : parseDuration('--retain-age', retainAge),
    },
    fanOut: options.fanOut ?? saved?.fanOut ?? FAN_OUT_DEFAULT,
    traversal: traversal === undefined ? saved?.traversal : oneOf('--traversal', TRAVERSALS, traversal),
    capacity: capacity === undefined ? saved?.capacity : parseCapacity(capacity),
    threads: threads === undefined ? saved?.threads : parseThreads(threads),
    labels: options.labels ?? saved?.labels,
    functions: options.functions ? [options.functions].flat().map(file => resolve(file)) : saved?.functions,
    objective: options.objective === undefined ? saved?.objective : readObjective(options.objective),
  }
  for (const [name, value] of Object.entries(wishes.labels ?? {})) {
    const isValue = typeof value === 'string' ? /^[\p{L}\p{N}_.:/-]{1,64}$/u.test(value) : Number.isFinite(value)
    if (/^[a-z][a-z0-9_]{0,63}$/.test(name) && isValue) continue
    throw new XFlowError(
      'usage',
      `the label '${name}' needs a lower-case name and a number or a word, such as --label price=0.09 or --label zone=paris-1`,
    )
  }
  if (Object.keys(wishes.labels ?? {}).length > LABELS_MAX)
    throw new XFlowError('usage', `a peer can have at most ${LABELS_MAX} labels`)
  checkName('peer', wishes.name)
  for (const address of wishes.listen) MULTIADDR.parse(address)
  for (const address of wishes.announce ?? []) checkAnnounced(address)
  if (wishes.listen.length === 0 && wishes.announce?.length) {
    throw new XFlowError(
      'usage',
      'a peer that listens on nothing has nothing to announce: give --listen, or --announce none',
    )
  }
  if (wishes.listen.length === 0 && saved === undefined && options.join === undefined) {
    throw new XFlowError(
      'usage',
      'nobody could reach a first peer that listens on nothing: give --join, or an address to --listen',
    )
  }
  if (wishes.http !== undefined) HOST_PORT.parse(wishes.http)
  if (wishes.retention.ageMs < 1000 || !Number.isFinite(wishes.retention.ageMs)) {
    throw new XFlowError('usage', '--retain-age takes a duration of 1s or more')
  }
  if (!Number.isInteger(wishes.fanOut) || wishes.fanOut < 1 || wishes.fanOut > FAN_OUT_MAX) {
    throw new XFlowError('usage', `--fan-out takes a whole number from 1 to ${FAN_OUT_MAX}`)
  }
  return wishes
}

function addressesIn(given?: readonly string[]): string[] | undefined {
  if (!given?.length) return undefined
  const addresses = [given].flat()
  return addresses.join() === 'none' ? [] : addresses
}

/** A machine's one peer takes its name. Others add their directory's, so that they differ. */
function defaultName(path: string): string {
  const host = hostname().split('.')[0].slice(0, 40)
  const name = path === resolve(defaultDataPath()) ? host : `${host}-${basename(path).slice(-20)}`
  return name.replace(/[^\p{L}\p{N}_-]/gu, '-').replace(/^-*/, '') || 'peer'
}
