// What the page knows of the overlay: the latest listings, and what it has worked out from earlier ones.

import { type Api, type OperatorDetail, type PeerInfo, type QueryInfo, Refusal, type Stream } from './api.ts'
import { sum } from './format.ts'

/** Each is a question to every peer, so the queries that are not selected take turns. */
const EXPLAINED_PER_ROUND = 2
const COSTS_MAX = 900
const RATE_SPAN_MS = 10_000
const MOVE_SHOWN_MS = 8000

export interface Plan {
  readonly operators: readonly OperatorDetail[]
  readonly costs: readonly { readonly time: number; readonly value: number }[]
  /** Those that the page has just seen happen. */
  readonly moves: readonly Move[]
}

interface Move {
  readonly operator: string
  readonly from: string
  readonly to: string
  readonly time: number
}

export class Overlay {
  /** The peer that serves the page. */
  via = ''
  peers: readonly PeerInfo[] = []
  unreachable: readonly string[] = []
  streams: readonly Stream[] = []
  queries: readonly QueryInfo[] = []
  /** The id of the query that the user last chose or ran. */
  chosen?: string
  readonly #api: Api
  readonly #plans = new Map<string, Plan>()
  #rowCounts: { time: number; byStream: Map<string, Map<string, number>> }[] = []
  #turn = 0

  constructor(api: Api) {
    this.#api = api
  }

  get selected(): QueryInfo | undefined {
    return this.queries.find(({ id }) => id === this.chosen) ?? this.queries.at(0)
  }

  get plan(): Plan | undefined {
    return this.#plans.get(this.selected?.id ?? '')
  }

  /** Rows published each second, to one stream or at one peer if given. */
  rowRate({ stream, peer }: { stream?: string; peer?: string } = {}): number {
    const [first, last] = [this.#rowCounts.at(0), this.#rowCounts.at(-1)]
    if (first === undefined || last === undefined || first === last) return 0
    const gains = [...last.byStream]
      .filter(([name]) => name === (stream ?? name))
      .flatMap(([name, byPeer]) =>
        [...byPeer]
          .filter(([site]) => site === (peer ?? site))
          .map(([site, rows]) => rows - (first.byStream.get(name)?.get(site) ?? rows)),
      )
    return (1000 * sum(gains, gain => Math.max(0, gain))) / (last.time - first.time)
  }

  /** All is asked at once, since each question may have to wait for the same silent peer. */
  async refresh(): Promise<void> {
    const { queries } = this
    const inTurn = Array.from({ length: EXPLAINED_PER_ROUND }, () => queries[this.#turn++ % queries.length])
    const asked = new Set([this.selected, ...inTurn].flatMap(query => query?.id ?? []))
    await Promise.all([this.#list(), ...[...asked].map(id => this.#explain(id))])
    if (this.selected !== undefined && !asked.has(this.selected.id)) await this.#explain(this.selected.id)
    for (const id of this.#plans.keys()) if (!this.queries.some(query => query.id === id)) this.#plans.delete(id)
  }

  async #list(): Promise<void> {
    const api = this.#api
    const [peers, streams, queries] = await Promise.all([api.peers(), api.streams(), api.queries()])
    this.via = peers.peer
    this.peers = peers.items
    this.unreachable = peers.unreachable
    this.streams = streams.items
    this.queries = queries.items
    this.#countRows()
  }

  #countRows(): void {
    const time = Date.now()
    const byStream = new Map<string, Map<string, number>>()
    for (const { name, sources } of this.streams) {
      const byPeer = new Map<string, number>()
      for (const { peer, rows } of sources) byPeer.set(peer, (byPeer.get(peer) ?? 0) + rows)
      byStream.set(name, byPeer)
    }
    const isKept = (earlier: { time: number }, i: number, all: unknown[]): boolean =>
      time - earlier.time < RATE_SPAN_MS || i === all.length - 1
    this.#rowCounts = [...this.#rowCounts.filter(isKept), { time, byStream }]
  }

  async #explain(id: string): Promise<void> {
    const operators = await this.#api.explain(id).catch(error => {
      // It has ended since it was listed.
      if (!(error instanceof Refusal && error.status === 400)) throw error
    })
    if (!operators) return
    const time = Date.now()
    const before = this.#plans.get(id) ?? { operators: [], costs: [], moves: [] }
    const moves = operators.flatMap(({ id: operator, peer: to }) => {
      const from = before.operators.find(earlier => earlier.id === operator)?.peer ?? to
      return from === to ? [] : { operator, from, to, time }
    })
    const value = operators[0].cost
    this.#plans.set(id, {
      operators,
      costs: value === undefined ? before.costs : [...before.costs, { time, value }].slice(-COSTS_MAX),
      moves: [...before.moves.filter(move => time - move.time < MOVE_SHOWN_MS), ...moves],
    })
  }
}

/** `q1.2.3` is `2.3` within the query `q1`. One that is borrowed keeps its lender's id. */
export function shortId(operator: string, query: string): string {
  return operator.startsWith(`${query}.`) ? operator.slice(query.length + 1) : operator
}

/** A replica's id is its final operator's and a number. */
export function isReplica(operator: string): boolean {
  return operator.split('.').length > 2
}
