import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { Directory, PeerId } from '../../../overlay/ports.ts'
import { sample } from '../../placement/random.ts'
import { bySeniority, RUNNERS, RUNNERS_MAX, type Runner } from './protocol.ts'

/** The pauses between looks for others who run some work. The first few make up for records that were not there yet. */
const LOOKS_MS = [2000, 6000, 30_000, 120_000, 600_000]
/** The directory goes on listing peers that have stopped, so only some are asked. They refer to their own lenders. */
const ASKED_MAX = 12
/** So many looks begin at once, the first of each piece of work ahead of the rest. */
const LOOKS_AT_ONCE_MAX = 64

interface Entry {
  /** The eldest first. */
  local: Runner[]
  remote: Runner[]
  /** The lenders that this peer's queries read it from. */
  lenders: Runner[]
  looks: number
  lookAtMs: number
  isListed: boolean
}

/** Who runs which work, for the work that this peer's queries have. The DHT says whom to ask. */
export class Registry {
  readonly #mesh: Mesh
  readonly #directory: Directory
  readonly #entries = new Map<string, Entry>()

  constructor(mesh: Mesh, directory: Directory) {
    this.#mesh = mesh
    this.#directory = directory
    mesh.answer(RUNNERS, ({ topic, runners }) => {
      const entry = this.#entries.get(topic)
      if (entry !== undefined) this.#learn(entry, runners)
      return entry ? upIn(entry) : []
    })
  }

  /** The eldest first. None until it has looked once, or its queries would turn to a local one only to leave it. */
  runnersOf(topic: string): Runner[] {
    const entry = this.#entries.get(topic)
    return entry === undefined || entry.looks === 0 ? [] : [...entry.local, ...entry.remote].sort(bySeniority)
  }

  /** Takes all that this peer's queries run and borrow, by topic. */
  update(work: ReadonlyMap<string, Pick<Entry, 'local' | 'lenders'>>): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    for (const [topic, { isListed }] of this.#entries) {
      if (work.has(topic)) continue
      this.#entries.delete(topic)
      if (isListed) void this.#directory.retract(topic)
    }
    const due: [string, Entry][] = []
    for (const [topic, { local, lenders }] of work) {
      const entry = this.#entries.get(topic) ?? { local, lenders, remote: [], looks: 0, lookAtMs: 0, isListed: false }
      // One that runs it again has lost its lender, as others may have.
      if (entry.local.length === 0 && local.length > 0) this.#hasten(entry)
      this.#entries.set(topic, Object.assign(entry, { local: eldest(local), lenders: eldest(lenders) }))
      if (local.length > 0 && nowMs >= entry.lookAtMs) due.push([topic, entry])
    }
    if (due.length > LOOKS_AT_ONCE_MAX) due.sort(([, a], [, b]) => a.looks - b.looks)
    for (const [topic, entry] of due.slice(0, LOOKS_AT_ONCE_MAX)) void this.#look(topic, entry)
  }

  forget({ key }: Runner): void {
    for (const entry of this.#entries.values()) {
      if (!entry.remote.some(runner => runner.key === key)) continue
      entry.remote = entry.remote.filter(runner => runner.key !== key)
      this.#hasten(entry)
    }
  }

  #hasten(entry: Entry): void {
    entry.looks = Math.min(entry.looks, 1)
    if (Number.isFinite(entry.lookAtMs)) entry.lookAtMs = 0
  }

  async #look(topic: string, entry: Entry): Promise<void> {
    const { self, clock, random } = this.#mesh
    entry.lookAtMs = Number.POSITIVE_INFINITY
    const listed = (await this.#directory.providers(topic)).filter(peer => peer !== self)
    const ask = async (peer: PeerId): Promise<void> =>
      this.#learn(entry, await this.#mesh.ask(peer, RUNNERS, { topic, runners: upIn(entry) }).catch(() => []))
    await Promise.all(sample(listed, ASKED_MAX, random).map(ask))
    const pauseMs = LOOKS_MS[Math.min(entry.looks++, LOOKS_MS.length - 1)]
    // One that is about to borrow need not be listed. Records are lost with their keepers, so they are renewed.
    const willBorrow = entry.looks === 1 && this.runnersOf(topic).at(0)?.peer !== self
    const isDue = !entry.isListed || entry.looks > LOOKS_MS.length
    if (!willBorrow && isDue && this.#entries.get(topic) === entry) {
      entry.isListed = true
      await this.#directory.provide(topic)
    }
    entry.lookAtMs = clock.elapsedMs() + pauseMs
  }

  #learn(entry: Entry, runners: readonly Runner[]): void {
    entry.remote = eldest([...entry.remote, ...runners.filter(({ peer }) => peer !== this.#mesh.self)])
  }
}

/** Hearsay is not passed on, so that a runner that has stopped is forgotten. */
function upIn({ local, lenders }: Entry): Runner[] {
  return eldest([...local.slice(0, 2), ...lenders])
}

function eldest(runners: readonly Runner[]): Runner[] {
  return [...new Map(runners.map(runner => [runner.key, runner])).values()].sort(bySeniority).slice(0, RUNNERS_MAX)
}
