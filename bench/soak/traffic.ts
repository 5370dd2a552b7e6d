// What the soak's users do. Any wrong, repeated or missing result is a failure.
import assert from 'node:assert/strict'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { below, seededRandom } from '../../sim/random.ts'
import { Client } from '../../src/client/client.ts'
import type { Session } from '../../src/client/session.ts'
import type { QueryOptions, Row } from '../../src/index.ts'
import { openSession } from '../../src/node/connect.ts'
import { EXPLAIN, MOVE } from '../../src/protocol/listings.ts'
import { xflow } from '../processes.ts'
import { Checklist } from './checklist.ts'
import { alarmsOf, BATCHES_PER_SECOND, hitsOf, QUESTIONS, type Question, SITES } from './workload.ts'

const QUERY_EVERY_MS = 3000
const PUBLISHER_EVERY_MS = 10_000
const KILL_EVERY_MS = 60_000
const QUERY_SECONDS_MAX = 20
const HISTORY_SECONDS = 10
const PUBLISHER_BATCHES = 8
const LASTING = ['session', 'join', 'shared'] as const
/** A query whose results are this overdue has lost some. */
const PATIENCE_MS = 180_000

export interface Desk {
  readonly invite: string
  readonly session: Session
  readonly client: Client
}

export async function deskAt(invite: string): Promise<Desk> {
  const { session, close } = await openSession(invite)
  return { invite, session, client: new Client(session, { warn() {}, release: close }) }
}

const secondNow = (): number => Math.ceil(Date.now() / 1000)

export class Traffic {
  readonly totals = { queries: 0, publishers: 0, kills: 0, moves: 0, exact: 0, sampled: 0, failures: 0 }
  readonly #desks: readonly Desk[]
  readonly #endMs: number
  readonly #random = seededRandom(1)
  #isOver = false

  /** There is a desk at each site. */
  constructor(desks: readonly Desk[], durationMs: number) {
    this.#desks = desks
    this.#endMs = Date.now() + durationMs
  }

  async run(): Promise<void> {
    const publishing = Promise.all([
      ...this.#desks.map((desk, site) => this.#publishSteadily(desk, 'hits', batch => hitsOf(site, batch))),
      this.#publishSteadily(this.#desks[1], 'alarms', alarmsOf),
    ])
    await Promise.race([publishing, this.#use()])
    this.#isOver = true
    await publishing
  }

  async #use(): Promise<void> {
    await sleep(1000 * (HISTORY_SECONDS + 2))
    const seconds = Math.ceil((this.#endMs - Date.now()) / 1000)
    await Promise.all([
      ...LASTING.map(kind => this.#attempt(this.#ask(QUESTIONS[kind](0), seconds))),
      this.#repeat(QUERY_EVERY_MS, n => this.#askBriefly(n)),
      this.#repeat(KILL_EVERY_MS, n => this.#askAndDie(n)),
      this.#repeat(2 * PUBLISHER_EVERY_MS, n => this.#publishNewStream(n)),
      this.#attempt(this.#publishInShifts()),
    ])
  }

  /** Starts a task each period until the end, whether or not those before have finished. */
  async #repeat(periodMs: number, task: (n: number) => Promise<void>): Promise<void> {
    const tasks: Promise<void>[] = []
    for (let n = 0; Date.now() < this.#endMs; n++) {
      tasks.push(this.#attempt(task(n)))
      await sleep(periodMs)
    }
    await Promise.all(tasks)
  }

  /** The run goes on after a failure, since it may have more to show. */
  #attempt(task: Promise<void>): Promise<void> {
    return task.catch(error => {
      console.error(error)
      this.totals.failures++
    })
  }

  async #publishSteadily({ client }: Desk, stream: string, rowsOf: (batch: number) => object[]): Promise<void> {
    const source = await client.publish(stream, { time: 'ts', lateness: '0s', idle: '1h' })
    for (let batch = secondNow() * BATCHES_PER_SECOND; !this.#isOver; batch++) {
      await sleep(Math.max(0, (1000 * (batch + 1)) / BATCHES_PER_SECOND - Date.now()))
      await source.write(rowsOf(batch))
    }
  }

  /** Writes the numbers from `first` on as a source of its own. */
  async #publishBriefly(stream: string, first: number): Promise<void> {
    const source = await this.#pick(this.#desks).client.publish(stream)
    for (let i = 0; i < PUBLISHER_BATCHES; i++) await Promise.all([source.write([{ n: first + i }]), sleep(1000)])
    await source.end()
    this.totals.publishers++
  }

  async #publishNewStream(n: number): Promise<void> {
    await this.#publishBriefly(`job_${n}`, n)
    const sql = `SELECT count(*) AS count, min(n) AS least FROM job_${n}`
    const rows = await this.#rowsOf(sql, { from: 'start', until: 'end' })
    assert.deepEqual(rows, [{ count: PUBLISHER_BATCHES, least: n }])
  }

  /** One stream's sources come and go under two queries that last. */
  async #publishInShifts(): Promise<void> {
    const anchor = await this.#desks[0].client.publish('shifts')
    await anchor.write([{ n: 0 }])
    let count = 1
    const publish = async (): Promise<void> => {
      await this.#repeat(PUBLISHER_EVERY_MS, n => {
        count += PUBLISHER_BATCHES
        return this.#publishBriefly('shifts', 1 + n * PUBLISHER_BATCHES)
      })
      await anchor.end()
    }
    const [rows, totals] = await Promise.all([
      this.#rowsOf('SELECT n FROM shifts', { from: 'start', until: 'end' }),
      this.#rowsOf('SELECT count(*) AS count, sum(n) AS total FROM shifts', { from: 'start', until: 'end' }),
      publish(),
    ])
    const numbers = rows.map(({ n }) => Number(n)).sort((one, other) => one - other)
    assert.deepEqual(numbers, [...Array(count).keys()])
    assert.deepEqual(totals, [{ count, total: (count * (count - 1)) / 2 }])
  }

  async #rowsOf(sql: string, options: QueryOptions): Promise<Row[]> {
    const rows: Row[] = []
    const signal = AbortSignal.timeout(Math.max(0, this.#endMs - Date.now()) + PATIENCE_MS)
    for await (const row of this.#pick(this.#desks).client.query(sql, { ...options, wait: 'forever', signal }))
      rows.push(row)
    this.totals.queries++
    this.totals.exact += rows.length
    return rows
  }

  #askBriefly(n: number): Promise<void> {
    const question: Question = this.#pick(Object.values(QUESTIONS))(below(this.#random, 1000))
    const seconds = 3 + below(this.#random, QUERY_SECONDS_MAX - 3)
    const manner = this.#pick(['plain', 'plain', 'history', 'named', 'moved'] as const)
    const from = new Date(1000 * (secondNow() - HISTORY_SECONDS))
    const options = { plain: {}, moved: {}, history: { from }, named: { name: `named_${n}` } }[manner]
    return this.#ask({ ...question, options: { ...question.options, ...options } }, seconds, manner === 'moved')
  }

  async #ask(question: Question, seconds: number, isMoved = false): Promise<void> {
    const { client, session } = this.#pick(this.#desks)
    const { sql, options } = question
    const signal = AbortSignal.timeout(1000 * seconds + PATIENCE_MS)
    const results = client.query(sql, { ...options, wait: 'forever', signal })
    const { id } = await results.started
    // A session that began before the start is cut short, so the first second is not checked.
    const from = options?.from instanceof Date ? Number(options.from) / 1000 + 1 : secondNow() + 1
    const checklist = new Checklist(question, from, secondNow() + 1 + seconds)
    const moving = isMoved ? this.#attempt(this.#move(session, id)) : undefined
    for await (const row of results) {
      checklist.tick(row)
      if (!checklist.isComplete) continue
      await moving
      if (options?.name !== undefined) await this.#pick(this.#desks).client.cancel(options.name)
      break
    }
    this.#count(question, checklist)
  }

  async #move(session: Session, query: string): Promise<void> {
    const lastOperator = async () => (await session.ask(EXPLAIN, query)).slice(-1)[0]
    const { id, peer } = await lastOperator()
    try {
      await session.ask(MOVE, { operator: id, peer: this.#pick(SITES.filter(site => site !== peer)) })
      this.totals.moves++
    } catch (error) {
      // The query may have given its operator up for a shared one meanwhile.
      if ((await lastOperator()).id === id) throw error
    }
  }

  async #askAndDie(n: number): Promise<void> {
    const question = QUESTIONS.window(n)
    const checklist = new Checklist(question, secondNow(), secondNow() + 5)
    const from = new Date(Date.now() - 1000).toJSON()
    const options = ['--join', this.#pick(this.#desks).invite, '--from', from, '--wait', 'forever']
    const { child, outcome } = xflow(['query', ...options, question.sql])
    const impatience = setTimeout(() => child.kill(), PATIENCE_MS)
    const read = async (): Promise<void> => {
      for await (const line of createInterface(child.stdout)) {
        checklist.tick(JSON.parse(line))
        if (checklist.isComplete) return
      }
    }
    await Promise.all([outcome, read().finally(() => child.kill('SIGKILL'))]).finally(() => clearTimeout(impatience))
    this.totals.kills++
    this.#count(question, checklist)
  }

  #count({ sql }: Question, checklist: Checklist): void {
    assert(checklist.isComplete, `some results of ${sql} never came`)
    this.totals.queries++
    this.totals.exact += checklist.exact
    this.totals.sampled += checklist.sampled
  }

  #pick<Item>(items: readonly Item[]): Item {
    return items[below(this.#random, items.length)]
  }
}
