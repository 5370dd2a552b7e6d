import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection, IdentifyResult, Libp2p } from '@libp2p/interface'
import type { Ping } from '@libp2p/ping'
import { messageOf } from '../errors.ts'
import type { Logger, PeerId, Timer } from '../ports.ts'
import { every } from '../timing.ts'
import { circuitThrough, isBeyondRouter, isRelayed, REACH, reachOf, relaysIn, withoutPeer } from './addresses.ts'
import { type Circuits, HOP_PROTOCOL } from './circuits.ts'
import type { Dialler } from './dialler.ts'
import { systemClock } from './system-clock.ts'

const RELAYS_WANTED = 2
const ADDRESSES_PER_RELAY = 4
/** With its relay's id, an address must still fit in an invite. */
const ADDRESS_LENGTH_MAX = 180
/** A ping this often finds a relay that has gone silent, and keeps the way through a NAT or proxy open. */
const CHECK_PERIOD_MS = 10_000
const PING_TIMEOUT_MS = 8000
const DIRECT_RETRY_MS = 60_000
const IDENTIFY_WAIT_MS = 3000
const IDENTIFY_POLL_MS = 10

type Node = Libp2p<{ circuits: Circuits; dialler: Dialler; ping: Ping }>

export interface RelaysOptions {
  readonly logger: Logger
  /** Its addresses when it last ran. */
  readonly before: readonly string[]
  /** Whether it listens at the very addresses that it gives out. */
  readonly listensPlainly: boolean
  ownAddresses(): readonly string[]
  changed(): void
}

interface Candidate {
  readonly connection: Connection
  readonly addresses: string[]
  readonly merit: number
}

/**
 * Keeps a peer reachable through two others. No peer can tell who is able to dial it, so every one does this, and
 * relays carry rows only for those that find no direct way.
 */
export class Relays {
  readonly #node: Node
  readonly #options: RelaysOptions
  readonly #identities = new WeakMap<Connection, IdentifyResult>()
  readonly #refusals = new WeakMap<Connection, number>()
  readonly #timers: Timer[]
  /** One that is lost stays until another takes its place, as it may be restarting. */
  #listed: Map<PeerId, string[]>
  #held: Connection[] = []
  #reviewing = Promise.resolve()
  #isReviewDue = false
  #closed = false

  constructor(node: Node, options: RelaysOptions) {
    this.#node = node
    this.#options = options
    this.#listed = relaysIn(options.before)
    node.services.dialler.likelyRelays = () => this.#held.map(({ remotePeer }) => String(remotePeer))
    node.addEventListener('peer:identify', ({ detail }) => {
      const { connection } = detail
      // The other end could not dial this one, which says nothing of the way back.
      if (connection.direction === 'inbound' && !this.#identities.has(connection)) this.#bypass(connection)
      this.#identities.set(connection, detail)
      void this.#review()
    })
    node.addEventListener('connection:close', ({ detail }) => void (this.#held.includes(detail) && this.#review()))
    this.#timers = [
      every(systemClock, CHECK_PERIOD_MS, () => this.#check()),
      every(systemClock, DIRECT_RETRY_MS, () => {
        for (const connection of node.getConnections()) this.#bypass(connection)
      }),
    ]
  }

  get addresses(): string[] {
    return [...this.#listed].flatMap(([relay, addresses]) => addresses.map(address => circuitThrough(relay, address)))
  }

  /** Resolves once it has made what it can of the peers that it is connected to. */
  async settle(): Promise<void> {
    const isKnown = (connection: Connection): boolean => this.#identities.has(connection)
    const direct = (): Connection[] => this.#node.getConnections().filter(({ remoteAddr }) => !isRelayed(remoteAddr))
    for (let ms = 0; ms < IDENTIFY_WAIT_MS && direct().length > 0 && !direct().some(isKnown); ms += IDENTIFY_POLL_MS) {
      await sleep(IDENTIFY_POLL_MS)
    }
    await this.#review()
  }

  close(): void {
    this.#closed = true
    for (const timer of this.#timers) timer.cancel()
  }

  #bypass({ remotePeer, remoteAddr }: Connection): void {
    if (!isRelayed(remoteAddr)) return
    this.#node.services.dialler.connectDirectly(remotePeer).catch(() => {})
  }

  #check(): void {
    for (const connection of this.#held) {
      const signal = AbortSignal.timeout(PING_TIMEOUT_MS)
      this.#node.services.ping.ping(connection.remotePeer, { signal }).catch(error => {
        if (signal.aborted) connection.abort(error)
      })
    }
    void this.#review()
  }

  /** Reviews run one at a time, and at most one waits. */
  #review(): Promise<void> {
    if (this.#isReviewDue) return this.#reviewing
    this.#isReviewDue = true
    this.#reviewing = this.#reviewing.then(async () => {
      this.#isReviewDue = false
      const held: Candidate[] = []
      for (const candidate of this.#candidates()) {
        if (held.length < RELAYS_WANTED && !this.#closed && (await this.#reserve(candidate))) held.push(candidate)
      }
      if (!this.#closed) this.#adopt(held)
    })
    return this.#reviewing
  }

  /** The best first. Of equals, those that it has stay, and the rest come in no order so that the load spreads. */
  #candidates(): Candidate[] {
    const ownReach = reachOf(...this.#options.ownAddresses())
    const candidates = this.#node.getConnections().flatMap(connection => {
      const identity = this.#identities.get(connection)
      if (!identity?.protocols.includes(HOP_PROTOCOL) || isRelayed(connection.remoteAddr)) return []
      const dialled = connection.direction === 'outbound' ? [withoutPeer(connection.remoteAddr)] : []
      const given = identity.listenAddrs.filter(address => !isRelayed(address)).map(withoutPeer)
      const reach = reachOf(...dialled, ...given)
      const isListed = this.#listed.has(String(connection.remotePeer))
      const isUnproven = dialled.length === 0 && !isListed && reach <= ownReach
      const isNeedless = reach === REACH.machine && this.#options.listensPlainly
      if (connection.status !== 'open' || isUnproven || isNeedless) return []
      const addresses = [...new Set([...dialled, ...given])]
        .filter(address => address.length <= ADDRESS_LENGTH_MAX)
        .sort((a, b) => reachOf(b) - reachOf(a))
        .slice(0, ADDRESSES_PER_RELAY)
      // A neighbour behind the same NAT is of little use, however public its address looks.
      const merit = 4 * reach + (dialled.some(isBeyondRouter) ? 2 : 0) + (isListed ? 1 : Math.random())
      return [{ connection, addresses, merit }]
    })
    return candidates.sort((a, b) => b.merit - a.merit)
  }

  async #reserve({ connection }: Candidate): Promise<boolean> {
    const { circuits } = this.#node.services
    if (circuits.isReserved(connection.remotePeer)) return true
    const refusedAtMs = this.#refusals.get(connection) ?? Number.NEGATIVE_INFINITY
    if (connection.status !== 'open' || systemClock.elapsedMs() - refusedAtMs < CHECK_PERIOD_MS) return false
    try {
      await circuits.reserve(connection.remotePeer)
      return true
    } catch (error) {
      this.#refusals.set(connection, systemClock.elapsedMs())
      this.#options.logger.debug({ remote: String(connection.remotePeer), cause: messageOf(error) }, 'cannot reserve')
      return false
    }
  }

  #adopt(held: readonly Candidate[]): void {
    const { logger, changed } = this.#options
    const idsOf = (connections: Connection[]): string[] =>
      connections.map(({ remotePeer }) => String(remotePeer)).sort()
    const [before, addressesBefore] = [idsOf(this.#held), this.addresses.sort()]
    this.#held = held.map(({ connection }) => connection)
    const relays = idsOf(this.#held)
    const current = held.map(({ connection, addresses }) => [String(connection.remotePeer), addresses] as const)
    const lost = [...this.#listed].filter(([relay]) => !relays.includes(relay))
    this.#listed = new Map([...current, ...lost].slice(0, RELAYS_WANTED))
    if (relays.join() !== before.join()) {
      if (relays.length > 0) logger.info({ relays }, 'reachable through relays')
      else logger.warn({}, 'no relay is left: only peers that can dial this one will reach it')
    }
    if (this.addresses.sort().join() !== addressesBefore.join()) changed()
  }
}
