import { messageOf } from '../../overlay/errors.ts'
import { every } from '../../overlay/timing.ts'
import { encodeFrame } from '../data/codec/frames.ts'
import { Intake, parseSchema } from '../ingest/index.ts'
import type { Site } from './site.ts'
import { type Moment, momentOf, STATISTICS, type Statistic } from './statistics.ts'

const PERIOD_MS = 10_000
const KEY = 'statistics'

type Sampler = (moment: Moment) => Promise<void>

/** Publishes the daemon's statistics until it stops. */
export function publishStatistics(site: Site): void {
  const { mesh, sources } = site.peer.services
  const samplers = new Map<string, Sampler>()
  const sample = async (stream: string, statistic: Statistic, moment: Moment): Promise<void> => {
    const sampler = samplers.get(stream) ?? openSampler(site, stream, statistic)
    samplers.set(stream, sampler)
    await sampler(moment)
  }
  let isFailing = false
  const sampleAll = async (): Promise<void> => {
    const isNews = samplers.size < Object.keys(STATISTICS).length
    try {
      const moment = momentOf(site)
      await Promise.all(Object.entries(STATISTICS).map(([stream, statistic]) => sample(stream, statistic, moment)))
      if (isNews && !site.stopping.aborted) await sources.announce()
      isFailing = false
    } catch (error) {
      if (!isFailing && !site.stopping.aborted) site.logger.warn({ cause: messageOf(error) }, 'cannot store statistics')
      isFailing = true
    }
  }
  const timer = every(mesh.clock, PERIOD_MS, () => void sampleAll())
  site.stopping.addEventListener('abort', () => timer.cancel())
  void sampleAll()
}

function openSampler(site: Site, stream: string, statistic: Statistic): Sampler {
  const { sources } = site.peer.services
  const earlier = sources.find(stream, KEY)
  const source = earlier === undefined || earlier.log.ended ? sources.create(stream, KEY) : earlier
  const resume = { schema: [], watermark: source.log.state.watermark }
  const schema = parseSchema({ ts: 'TIMESTAMP', ...statistic.columns })
  const intake = new Intake({ peer: site.name, time: 'ts', latenessMs: 0, schema, resume, now: Date.now })
  source.feedBy({ displaced() {} })
  return moment => {
    const ts = new Date()
    const frames = intake.add(statistic.rows(moment).map(row => ({ ts, ...row })))
    // No row will come before the next sample, so a window need not wait for that one to close.
    for (const frame of [...frames, intake.seal(Number(ts) + 1)]) source.append(encodeFrame(frame), frame)
    return source.commit()
  }
}
