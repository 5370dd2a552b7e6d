import { messageOf } from '../../../overlay/errors.ts'
import { parseDuration } from '../../data/durations.ts'
import { XFlowError } from '../../data/errors.ts'
import { TimeZone, zoneNamed } from '../../data/time-zone.ts'
import { DATE_ORDERS, IDLE_MS_DEFAULT } from '../../ingest/index.ts'
import { checkName, isSystemStream } from '../../protocol/names.ts'
import type { Site } from '../site.ts'
import { Inlet, type InletOptions } from './inlet.ts'
import { LOG_SCHEMA, METRIC_SCHEMA } from './otlp-columns.ts'

const INLETS_MAX = 256
const SETTINGS = ['time', 'lateness', 'idle', 'date-order', 'zone']
const SETTING_LENGTH_MAX = 100
/** OpenTelemetry's exporters gather rows for some seconds, and many of them share a source. */
const OTLP_LATENESS_MS = 30_000

const KINDS = {
  rows: { latenessMs: 2000, schema: undefined },
  logs: { latenessMs: OTLP_LATENESS_MS, schema: LOG_SCHEMA },
  metrics: { latenessMs: OTLP_LATENESS_MS, schema: METRIC_SCHEMA },
} as const

export type Kind = keyof typeof KINDS

/** A source's key holds all that is needed to open it again. A file's key starts with a host name, which has no slash. */
const KEY = /^\/posted\/v1\/(rows|logs|metrics)\?(.*)$/

/** A site's sources that are fed over HTTP: one for each stream, kind of request and choice of settings. */
export class Inlets {
  readonly #site: Site
  readonly #open = new Map<string, Promise<Inlet>>()

  /** Takes up the sources that a restart left open, since queries would take them for unreachable. */
  constructor(site: Site) {
    this.#site = site
    for (const { log } of site.peer.services.sources.all) {
      const { stream, key, ended } = log.state
      const [, kind, settings] = KEY.exec(key) ?? []
      if (kind === undefined || ended) continue
      this.get(stream, kind as Kind, new URLSearchParams(settings)).catch(error =>
        site.logger.warn({ stream, cause: messageOf(error) }, 'cannot take up a source again'),
      )
    }
  }

  async get(stream: string, kind: Kind, settings: URLSearchParams): Promise<Inlet> {
    checkName('stream', stream)
    if (isSystemStream(stream)) throw new XFlowError('usage', `${stream} is the daemons' own: choose another stream`)
    const options = optionsOf(kind, settings)
    settings.sort()
    const key = `/posted/v1/${kind}?${settings}`
    const name = stream + key
    const known = this.#open.get(name)
    if (known !== undefined) return known
    if (this.#open.size >= INLETS_MAX)
      throw new XFlowError('usage', `a peer has at most ${INLETS_MAX} sources open for posting: use fewer streams`)
    const writer = this.#site.session.publish({ stream, key })
    const forget = (): void => void (this.#open.get(name) === inlet && this.#open.delete(name))
    const inlet = writer.opened().then(opened => new Inlet(this.#site, writer, opened, options, forget))
    inlet.catch(forget)
    this.#open.set(name, inlet)
    return inlet
  }
}

function optionsOf(kind: Kind, settings: URLSearchParams): InletOptions {
  for (const [name, value] of settings) {
    if (!SETTINGS.includes(name)) throw new XFlowError('usage', `the parameters are ${SETTINGS.join(', ')}`)
    if (value === '' || value.length > SETTING_LENGTH_MAX || settings.getAll(name).length > 1)
      throw new XFlowError('usage', `${name} takes one value, of at most ${SETTING_LENGTH_MAX} characters`)
  }
  const dateOrder = DATE_ORDERS.find(order => order === settings.get('date-order')?.toLowerCase())
  if (dateOrder === undefined && settings.has('date-order'))
    throw new XFlowError('usage', 'date-order takes dmy or mdy')
  const zone = settings.get('zone')
  if (zone !== null && zoneNamed(zone) === undefined)
    throw new XFlowError('usage', 'zone takes the name of a time zone, such as Europe/Paris')
  return {
    dateOrder,
    zone: zone === null ? undefined : new TimeZone(zone),
    time: settings.get('time') ?? undefined,
    latenessMs: parseDuration('lateness', settings.get('lateness') ?? KINDS[kind].latenessMs),
    idleMs: parseDuration('idle', settings.get('idle') ?? IDLE_MS_DEFAULT),
    schema: KINDS[kind].schema,
  }
}
