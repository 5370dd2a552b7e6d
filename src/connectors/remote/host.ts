// This machine's own figures: a row each period.
import { readFile, statfs } from 'node:fs/promises'
import { cpus, freemem, hostname, loadavg, totalmem, uptime } from 'node:os'
import { unescape as decoded } from 'node:querystring'
import { XFlowError } from '../../data/errors.ts'
import { lineOf, schemaOf } from '../rows.ts'
import { unreadable } from '../source.ts'
import { repeat } from './polling.ts'
import type { Receiver } from './receiver.ts'

const EVERY_MS_DEFAULT = 10_000

/** Totals since the machine started. */
interface Counters {
  readonly atSeconds: number
  readonly busyMs: number
  readonly allMs: number
  readonly received: number
  readonly sent: number
}

export const host: Receiver = {
  format: 'jsonl',
  isPolled: true,
  schema: schemaOf({
    time: 'TIMESTAMP',
    host: 'VARCHAR',
    cpu: 'DOUBLE',
    cores: 'BIGINT',
    load1: 'DOUBLE',
    load5: 'DOUBLE',
    load15: 'DOUBLE',
    memory_used: 'BIGINT',
    memory_total: 'BIGINT',
    disk_used: 'BIGINT',
    disk_free: 'BIGINT',
    net_in: 'DOUBLE',
    net_out: 'DOUBLE',
    uptime: 'BIGINT',
  }),
  check({ host, search }) {
    if (host + search === '') return
    throw new XFlowError('usage', 'host:// is this machine, and takes only the path of a disk, as in host:///var')
  },
  async start({ url, settings, mailbox }) {
    const path = decoded(url.pathname) || '/'
    await statfs(path).catch(error => Promise.reject(unreadable(path, error)))
    let before: Counters | undefined
    const poll = async (): Promise<void> => {
      await mailbox.room()
      const [now, disk] = await Promise.all([counters(), statfs(path).catch(() => undefined)])
      const [load1, load5, load15] = loadavg()
      const row = {
        time: new Date(),
        host: hostname(),
        cores: cpus().length,
        load1,
        load5,
        load15,
        memory_used: totalmem() - freemem(),
        memory_total: totalmem(),
        disk_used: disk && (disk.blocks - disk.bfree) * disk.bsize,
        disk_free: disk && disk.bavail * disk.bsize,
        uptime: Math.floor(uptime()),
      }
      void mailbox.post(lineOf({ ...row, ...(before && ratesBetween(before, now)) }))
      before = now
    }
    return repeat(() => settings.everyMs ?? EVERY_MS_DEFAULT, poll, mailbox)
  },
}

/** A rate is NULL where its counter is unknown or was reset. */
function ratesBetween(before: Counters, now: Counters): object {
  const rate = (of: keyof Counters, per: keyof Counters): number | null => {
    const ratio = (now[of] - before[of]) / (now[per] - before[per])
    return Number.isFinite(ratio) && ratio >= 0 ? Math.round(ratio * 1000) / 1000 : null
  }
  return { cpu: rate('busyMs', 'allMs'), net_in: rate('received', 'atSeconds'), net_out: rate('sent', 'atSeconds') }
}

async function counters(): Promise<Counters> {
  const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)
  const times = cpus().map(({ times }) => times)
  const allMs = sum(times.flatMap(Object.values))
  const table = await readFile('/proc/net/dev', 'latin1').catch(() => undefined)
  const devices = [...(table ?? '').matchAll(/^ *(\S+): *(\d+)(?: +\d+){7} +(\d+)/gm)].filter(
    ([, name]) => name !== 'lo',
  )
  const bytes = (group: number): number => (table ? sum(devices.map(device => Number(device[group]))) : Number.NaN)
  const busyMs = allMs - sum(times.map(({ idle }) => idle))
  return { atSeconds: performance.now() / 1000, busyMs, allMs, received: bytes(2), sent: bytes(3) }
}
