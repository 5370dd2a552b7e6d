import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { isNews } from '../../overlay/meter.ts'
import type { Timer } from '../../overlay/ports.ts'
import { every } from '../../overlay/timing.ts'
import { Errands } from './errands.ts'
import { Fading } from './fading.ts'
import { sum } from './feasible.ts'
import { type Rations, ration } from './rations.ts'
import { type Worker, Workload } from './workload.ts'

/** How often sources are asked: while things change, while they are steadily hard, and otherwise. */
const ROUND_MS = { alert: 200, strained: 1000, calm: 5000 }
/** A host of very many sources' rows goes round more slowly. */
const ROUND_MS_PER_PEER = 5
/** How long it stays at the quickest after a surge, or after its price has changed by this share. */
const ALERT_MS = 1500
const PRICE_SHARE = 0.03
const PRICE_SLACK = 0.001
const PRICE_STEP = 0.4
const TABLE_GRACE_MS = 3000
const MEMORY_MS = 1000
/** Of its share of the time. */
const USE = { idling: 0.15, busy: 0.6 }
/** Work or input that has grown this much since the last round may be the start of a burst. */
const SURGE = 1.25
const SURGE_BYTES_MIN = 1024

/** The running totals of whatever runs a peer's operators. */
export interface Runner {
  readonly share: number
  readonly busyMs: number
  readonly backloggedMs: number
}

interface Sample {
  readonly atMs: number
  readonly busyMs: number
  readonly backloggedMs: number
  readonly bytesIn: number
}

/** Keeps a host within its capacity: asks its operators' sources how they stand, and sends them tables. */
export class Governor {
  readonly #mesh: Mesh
  readonly #name: string
  readonly #runner: Runner
  readonly #workloads = new Map<Worker, Workload>()
  readonly #errands: Errands
  readonly #recent = new Fading<'ms' | 'busyMs' | 'backloggedMs' | 'otherMs' | 'bytesIn'>()
  #ticks?: Timer
  #last?: Sample
  #dueMs = 0
  #price = 0
  #calmFromMs = 0

  constructor(mesh: Mesh, name: string, runner: Runner) {
    this.#mesh = mesh
    this.#name = name
    this.#runner = runner
    this.#errands = new Errands(mesh)
  }

  /** For a worker whose query allows shedding, or that has a backlog. */
  watch(worker: Worker): Workload {
    const workload = this.#workloads.get(worker) ?? new Workload(worker)
    if (workload.mayShed) this.#alert()
    this.#workloads.set(worker, workload)
    this.#ticks ??= every(this.#mesh.clock, ROUND_MS.alert, () => this.#tick())
    return workload
  }

  leave(worker: Worker): void {
    if (this.#workloads.get(worker)?.mayShed) this.#dueMs = 0
    this.#workloads.delete(worker)
  }

  close(): void {
    this.#ticks?.cancel()
  }

  #tick(): void {
    const workloads = [...this.#workloads.values()]
    if (workloads.length + this.#errands.peers === 0) {
      this.close()
      this.#ticks = this.#last = undefined
      return
    }
    const { busyMs, backloggedMs } = this.#runner
    const bytesIn = sum(workloads.map(({ worker, mayShed }) => (mayShed ? worker.totals().bytesIn : 0)))
    const now: Sample = { atMs: this.#mesh.clock.elapsedMs(), busyMs, backloggedMs, bytesIn }
    const last = this.#last ?? now
    const periodMs = Math.max(ROUND_MS_PER_PEER * this.#errands.peers, this.#periodMs(workloads, last, now))
    if (now.atMs < Math.min(this.#dueMs, last.atMs + periodMs) - ROUND_MS.alert / 2) return
    this.#dueMs = now.atMs + periodMs
    this.#last = now
    this.#measure(workloads, last, now)
    for (const workload of workloads) workload.inquire(this.#errands.add)
    const rations = this.#ration(workloads)
    const lastsMs = 2 * periodMs + TABLE_GRACE_MS
    this.#errands.send(peer => ({
      host: this.#name,
      lastsMs,
      budget: rations.budgetOf(peer),
      price: this.#price,
    }))
  }

  #periodMs(workloads: readonly Workload[], last: Sample, now: Sample): number {
    const shedding = workloads.filter(({ mayShed }) => mayShed)
    if (shedding.length === 0) return ROUND_MS.strained
    const elapsedMs = now.atMs - last.atMs
    const hasSurged = (key: 'busyMs' | 'bytesIn', least: number): boolean =>
      now[key] - last[key] > SURGE * this.#recent.ratio(key, 'ms') * (elapsedMs + MEMORY_MS / 2) + least
    const { share } = this.#runner
    if (hasSurged('busyMs', USE.idling * share * MEMORY_MS) || hasSurged('bytesIn', SURGE_BYTES_MIN)) this.#alert()
    if (now.atMs < this.#calmFromMs) return ROUND_MS.alert
    const isBusy = this.#recent.ratio('busyMs', 'ms') > USE.busy * share
    const isStrained = isBusy || this.#errands.isHeldUp || workloads.some(each => each.isStrained || !each.mayShed)
    return isStrained ? ROUND_MS.strained : ROUND_MS.calm
  }

  #alert(): void {
    this.#calmFromMs = this.#mesh.clock.elapsedMs() + ALERT_MS
  }

  #measure(workloads: readonly Workload[], last: Sample, now: Sample): void {
    const grown = (key: keyof Sample): number => Math.max(0, now[key] - last[key])
    const [ms, busyMs, backloggedMs, bytesIn] = [
      grown('atMs'),
      grown('busyMs'),
      grown('backloggedMs'),
      grown('bytesIn'),
    ]
    const otherMs = busyMs - sum(workloads.map(({ spentMs }) => spentMs))
    if (ms > 0) this.#recent.add({ ms, busyMs, backloggedMs, otherMs, bytesIn }, ms / MEMORY_MS)
    const isIdling =
      this.#recent.ratio('busyMs', 'ms') < USE.idling * this.#runner.share && !workloads.some(each => each.isShedding)
    for (const workload of workloads) workload.isIdling = isIdling
  }

  #ration(workloads: readonly Workload[]): Rations {
    const shareOf = (key: 'busyMs' | 'backloggedMs' | 'otherMs'): number => this.#recent.ratio(key, 'ms')
    // Time in which work waited and did not run went to something else, such as storing rows or another process.
    const capacity = Math.min(this.#runner.share, shareOf('busyMs') + Math.max(0, 1 - shareOf('backloggedMs')))
    const rations = ration(workloads, capacity, shareOf('otherMs'))
    // Hosts that all answered each other's prices in full would overshoot together.
    const price = this.#price + (rations.isContested ? PRICE_STEP : 1) * (rations.price - this.#price)
    if (isNews(this.#price, price, PRICE_SLACK, PRICE_SHARE)) this.#alert()
    this.#price = price < PRICE_SLACK / 10 ? rations.price : price
    return rations
  }
}
