// Keeps an owner's atlas current for the links that its queries use. The peer at the receiving end of each tells it
// of changes, so a link that stays as it is costs the owner nothing.

import * as v from 'valibot'
import type { Conversation, Listener } from '../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { isNews } from '../../overlay/meter.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { every } from '../../overlay/timing.ts'
import { listOf, Name, type Protocol } from '../../overlay/wire.ts'
import { DELAY_MS_MIN, type Pair } from './atlas.ts'

const LINKS_MAX = 4096
/** A link that some bound depends on is measured this often. The others go by the traffic that they carry anyway. */
const URGENT_MS = 1000
const URGENT_NEWS_SHARE = 0.05
/** Even a delay that has not changed is told again, before the atlas forgets it. */
const RETELL_MS = 300_000
/** Any other link counts as slower only once it has been so for this long, since a busy machine delays some pings. */
const RISE_MS = 25_000
const PATIENCE_MS = 30_000

/** Each sender, and whether its link is urgent. */
type Senders = [PeerId, boolean][]

const WATCH: Protocol<Senders, [PeerId, number][]> = {
  id: '/xflow/watch/1',
  up: listOf(v.tuple([Name, v.boolean()]), LINKS_MAX),
  down: listOf(v.tuple([Name, v.number()]), LINKS_MAX),
  patienceMs: { opener: PATIENCE_MS, acceptor: PATIENCE_MS },
}

export class Watch {
  readonly #mesh: Mesh
  readonly #heard: (link: Pair, delayMs: number) => void
  readonly #receivers = new Map<PeerId, { link: Conversation<Senders>; told: string }>()

  constructor(mesh: Mesh, heard: (link: Pair, delayMs: number) => void) {
    this.#mesh = mesh
    this.#heard = heard
    mesh.serve(WATCH, link => watchFor(mesh, link))
  }

  /** Takes all the links that are now in use. */
  follow(links: Iterable<{ link: Pair; isUrgent: boolean }>): void {
    const wanted = new Map<PeerId, Map<PeerId, boolean>>()
    for (const { link, isUrgent } of links) {
      const senders = wanted.get(link[1]) ?? new Map<PeerId, boolean>()
      wanted.set(link[1], senders.set(link[0], isUrgent || senders.get(link[0]) === true))
    }
    for (const [receiver, { link }] of this.#receivers) {
      if (!wanted.has(receiver)) link.close()
      if (!link.open) this.#receivers.delete(receiver)
    }
    for (const [receiver, senders] of wanted) {
      const list = [...senders].sort().slice(0, LINKS_MAX)
      const { link, told } = this.#receivers.get(receiver) ?? { link: this.#open(receiver), told: '' }
      if (told !== list.join()) link.send(list)
      this.#receivers.set(receiver, { link, told: list.join() })
    }
  }

  #open(receiver: PeerId): Conversation<Senders> {
    const message = (news: [PeerId, number][]): void => {
      for (const [sender, roundTripMs] of news) this.#heard([sender, receiver], roundTripMs / 2)
    }
    return this.#mesh.open(receiver, WATCH, { message, closed() {} })
  }
}

function watchFor({ clock, distances }: Mesh, owner: Conversation<[PeerId, number][]>): Listener<Senders> {
  let senders: Senders = []
  const told = new Map<PeerId, { roundTripMs: number; atMs: number; rise?: { sinceMs: number; leastMs: number } }>()
  const tell = (some: Senders): void => {
    const atMs = clock.elapsedMs()
    const news = some.flatMap(([sender, isUrgent]): [PeerId, number][] => {
      const [latestMs, last] = [distances.known(sender), told.get(sender)]
      if (latestMs === undefined) return []
      if (last !== undefined) {
        const hasChanged = isNews(
          last.roundTripMs,
          latestMs,
          2 * DELAY_MS_MIN,
          isUrgent ? URGENT_NEWS_SHARE : undefined,
        )
        const { sinceMs = atMs, leastMs = latestMs } = last.rise ?? {}
        const isRising = hasChanged && !isUrgent && latestMs > last.roundTripMs
        last.rise = isRising ? { sinceMs, leastMs: Math.min(leastMs, latestMs) } : undefined
        if (isRising ? atMs - sinceMs < RISE_MS : !hasChanged && atMs - last.atMs < RETELL_MS) return []
      }
      const roundTripMs = last?.rise?.leastMs ?? latestMs
      told.set(sender, { roundTripMs, atMs })
      return [[sender, roundTripMs]]
    })
    if (news.length > 0) owner.send(news)
  }
  const look = (): void => {
    tell(senders)
    for (const each of senders) if (each[1]) void distances.roundTripMs(each[0], URGENT_MS / 2).then(() => tell([each]))
  }
  const looking = every(clock, URGENT_MS, look)
  return {
    message(list) {
      const kept = new Set(list.map(([sender]) => sender))
      for (const sender of told.keys()) if (!kept.has(sender)) told.delete(sender)
      senders = list
      look()
    },
    closed: () => looking.cancel(),
  }
}
