import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { isNews } from '../../overlay/meter.ts'
import type { PeerId } from '../../overlay/ports.ts'
import type { Drop, DropPlan } from '../data/drops.ts'
import { mereCount } from '../data/drops.ts'
import type { Frame } from '../data/frame.ts'
import { bestPlan } from './feasible.ts'
import { Filtering } from './filtering.ts'
import { Gate } from './gate.ts'
import { type Reading, type Standing, TABLE, type Table } from './protocol.ts'
import { type Limit, Tenant } from './tenant.ts'
import { Trail } from './trail.ts'
import { Uplink } from './uplink.ts'
import type { Use } from './way.ts'

/** A plan holds this long at most, or until a rate has changed by this share. */
const PLAN_MS_MAX = 200
const PLAN_SHARE = 0.1
/** A plan is for all gates, so with many of them not every change can have one. */
const REST_MS_PER_GATE = 0.5
/** A gate outlasts its tables, so that an operator that moves or recovers finds it as it was. */
const GATE_MS = 60_000
const RATE_MS = 2000

interface Inflow {
  readonly trail: Trail
  /** By query. */
  readonly gates: Map<string, Gate>
  /** What was dropped just before a restart, and is yet to be reported. */
  readonly owed: Drop[]
}

/** Decides what this peer's sources drop, within the tables that their readers' hosts send. */
export class Shedder {
  readonly filtering: Filtering
  readonly #name: string
  readonly #uplink: Uplink
  readonly #mesh: Mesh
  /** By source. */
  readonly #inflows = new Map<string, Inflow>()
  readonly #tenants = new Map<PeerId, Tenant>()
  #plannedAtMs = 0
  #restMs = 0

  /** `share` is that of its time which the peer gives to queries. */
  constructor(mesh: Mesh, name: string, share: number) {
    this.filtering = new Filtering(share)
    this.#mesh = mesh
    this.#name = name
    this.#uplink = new Uplink(mesh)
    mesh.answer(TABLE, (table, from) => this.#hear(table, from))
  }

  /** `last` is the plan of the last frame in its log. */
  open(source: string, head: number, last?: DropPlan): void {
    const owed = last?.drops.flatMap(({ query, saved }) => (saved ? mereCount(query, saved) : [])) ?? []
    this.#inflows.set(source, { trail: new Trail(this.#mesh.clock.elapsedMs(), head), gates: new Map(), owed })
  }

  close(source: string): void {
    this.#inflows.delete(source)
  }

  /** To be called for each frame of a source, before it is logged. */
  planFor(source: string, position: number, frame: Frame): DropPlan | undefined {
    const { batch } = frame
    const inflow = this.#inflows.get(source)
    if (inflow === undefined) return undefined
    const { trail, gates, owed } = inflow
    const nowMs = this.#mesh.clock.elapsedMs()
    trail.add(nowMs, position, batch.length)
    if (owed.length > 0) {
      for (const gate of gates.values()) gate.passed.add(nowMs, position, batch.length)
      return { seed: 0, drops: owed.splice(0) }
    }
    if (gates.size === 0) return undefined
    for (const gate of gates.values()) gate.count(batch, nowMs)
    const hasChanged = (gate: Gate): boolean => isNews(gate.rate, gate.rateAt(nowMs), 0, PLAN_SHARE)
    const ageMs = nowMs - this.#plannedAtMs
    if (ageMs >= PLAN_MS_MAX || (ageMs >= this.#restMs && [...gates.values()].some(hasChanged))) this.#plan(nowMs)
    const seed = Math.floor(this.#mesh.random() * 2 ** 32)
    const drops = [...gates.values()].flatMap(gate => {
      const { drop, rows } = gate.pass(frame, position, seed, nowMs)
      this.filtering.note(gate.query, rows, 0)
      return drop ?? []
    })
    return drops.length > 0 ? { seed, drops } : undefined
  }

  #hear(table: Table, from: PeerId): (Standing | null)[] {
    const nowMs = this.#mesh.clock.elapsedMs()
    const uses = table.readings.map(reading => this.#useOf(reading, nowMs))
    const tenant = this.#tenants.get(from) ?? new Tenant(table, from === this.#mesh.self, nowMs)
    this.#tenants.set(from, tenant)
    const busy = new Set<Gate | undefined>()
    for (const other of this.#tenants.values())
      for (const { gate, reading } of other.uses) if (reading.hold === 'processor') busy.add(gate)
    tenant.renew(
      table,
      uses.filter(use => use !== undefined),
      nowMs,
      busy,
    )
    this.#plan(nowMs)
    tenant.learn(this.#uplink.isFull, nowMs)
    const own = tollsOf([tenant])
    return uses.map(use => {
      if (use?.gate === undefined) return use?.standing ?? null
      const { curve, toll, ownToll, allowed, kept, cause } = use.gate
      const elsewhere = Math.max(0, toll - (own.get(use.gate) ?? 0)) + ownToll
      const shed = { curve: { ...curve, steps: [...curve.steps] }, toll: elsewhere, allowed, kept, cause }
      return { ...use.standing, shed }
    })
  }

  #useOf(reading: Reading, nowMs: number): Use | undefined {
    const { query, source, from, to, shed } = reading
    const inflow = this.#inflows.get(source)
    if (inflow === undefined) return undefined
    const { trail, gates } = inflow
    const gate = shed?.qos.shed && (gates.get(query) ?? new Gate(shed.rule, shed.qos, shed.qos.shed, trail, nowMs))
    if (gate !== undefined) {
      gates.set(query, gate)
      gate.namedAtMs = nowMs
      gate.whole = shed?.whole ?? gate.whole
    }
    const rows = gate ?? trail
    const inHistory = to < (gate?.passed ?? trail).first
    const rate = gate?.rateAt(nowMs) ?? trail.rate(nowMs, RATE_MS)
    const unread = rows.rowsBetween(to, trail.head)
    const standing = {
      rate,
      read: rows.rowsBetween(from, to),
      unread,
      behindMs: (gate === undefined || inHistory ? trail : gate.passed).ageMs(to, nowMs),
      inHistory,
      arrears: inHistory ? 0 : Math.max(0, unread - (rate * (shed?.rule.blockMs ?? 0)) / 1000),
    }
    return { reading, standing, gate }
  }

  #plan(nowMs: number): void {
    const elapsedMs = nowMs - this.#plannedAtMs
    this.#plannedAtMs = nowMs
    this.#forgetStale(nowMs)
    const gates = [...this.#inflows.values()].flatMap(inflow => [...inflow.gates.values()])
    this.#restMs = REST_MS_PER_GATE * gates.length
    if (gates.length === 0) return
    for (const gate of gates) gate.measure(nowMs)
    const tenants = [...this.#tenants.values()]
    const processors = tenants.map(tenant => tenant.processor)
    const own: Limit[] = [
      ...tenants.flatMap(tenant => tenant.pathsAt(nowMs)),
      {
        cause: { kind: 'uplink', peer: this.#name },
        ...this.#uplink.faceFor(
          tenants.flatMap(tenant => tenant.outwardWays),
          nowMs,
        ),
      },
      { cause: { kind: 'filter', peer: this.#name }, ...this.filtering.faceFor(gates, elapsedMs) },
    ]

    // First the best plan within the budgets. Then what hosts need to share themselves out: who charges what.
    for (const gate of gates) gate.toll = 0
    const limits = [...processors, ...own]
    const { kept, charges } = bestPlan(gates, limits)
    const tolls = tollsOf(tenants)
    const dearest = new Map<Gate, number>()
    for (const [i, charged] of charges.entries()) {
      for (const [gate, charge] of charged) {
        if (charge <= (dearest.get(gate) ?? 0)) continue
        dearest.set(gate, charge)
        gate.bottleneck = limits[i].cause
      }
    }
    for (const gate of gates) [gate.allowed, gate.toll, gate.ownToll] = [kept.get(gate) ?? 1, tolls.get(gate) ?? 0, 0]
    for (const charged of bestPlan(gates, own).charges) for (const [gate, charge] of charged) gate.ownToll += charge
  }

  #forgetStale(nowMs: number): void {
    for (const [peer, { atMs, table }] of this.#tenants)
      if (nowMs > atMs + table.lastsMs || table.readings.length === 0) this.#tenants.delete(peer)
    for (const { gates } of this.#inflows.values())
      for (const [query, { namedAtMs }] of gates) if (nowMs > namedAtMs + GATE_MS) gates.delete(query)
  }
}

/** What these hosts' processors charge each gate, at the prices that they have named. */
function tollsOf(tenants: readonly Tenant[]): Map<Gate, number> {
  const tolls = new Map<Gate, number>()
  for (const { table, processor } of tenants)
    for (const {
      inputs: [gate],
      load,
    } of processor.demands)
      tolls.set(gate, (tolls.get(gate) ?? 0) + table.price * load)
  return tolls
}
