// Polls an RSS or Atom feed, and gives each of its items once.
import { XFlowError } from '../../data/errors.ts'
import { whyNoTime } from '../../ingest/time-reader.ts'
import { timeOfText } from '../../ingest/times.ts'
import { Decoder, textOf } from '../decoding.ts'
import { askFile } from '../feeds/file.ts'
import { ITEM_SCHEMA, type Item, rowOf } from '../feeds/item.ts'
import { type Pace, POLLS_AN_HOUR_DEFAULT } from '../feeds/poll-budget.ts'
import { declaredCharset, isFeed, scanFeed } from '../feeds/scanner.ts'
import { keyOf, keyOfItem, Seen } from '../feeds/seen.ts'
import { lineOf } from '../rows.ts'
import { Cursor } from '../scanning/cursor.ts'
import { type Answer, get, repeat, troubleTeller } from './polling.ts'
import type { Receiver, Reception } from './receiver.ts'

const HOUR_MS = 3_600_000
const TIMEOUT_MS = 30_000
const ITEMS_MAX = 20_000
const HEAD_BYTES = 1 << 16
const VALIDATOR_LENGTH_MAX = 1024
const RETRY_AFTER_MS_MAX = 24 * HOUR_MS
/** A feed that has failed for this long stops holding windows back. */
const OUTAGE_MS_MAX = HOUR_MS

export const feed: Receiver = {
  format: 'jsonl',
  isPolled: true,
  schema: ITEM_SCHEMA,
  // Items often show up well after the time that they bear.
  latenessMs: HOUR_MS,
  check(_, { format, label }) {
    if (format === undefined || format.name === 'feed') return
    throw new XFlowError('usage', `${label} is polled as an RSS or Atom feed; pipe ${format.name} in through curl`)
  },
  async start(reception) {
    const { everyMs, sharePolls } = reception.settings
    const seen = new Seen(reception.mailbox.bookmark, reception.settings.label)
    const pace = everyMs === undefined ? sharePolls?.() : undefined
    const poller = new Poller(reception, seen, pace)
    const periodMs = (): number => pace?.periodMs() ?? everyMs ?? HOUR_MS / POLLS_AN_HOUR_DEFAULT
    const stop = repeat(periodMs, stopping => poller.poll(stopping), reception.mailbox)
    return () => stop().finally(() => pace?.leave())
  },
}

class Poller {
  readonly #reception: Reception
  readonly #seen: Seen
  readonly #pace: Pace | undefined
  readonly #tell: (trouble?: string) => void
  readonly #startedAt = Date.now()
  #readAt: number | undefined
  #notBefore = 0

  constructor(reception: Reception, seen: Seen, pace: Pace | undefined) {
    this.#reception = reception
    this.#seen = seen
    this.#pace = pace
    this.#tell = troubleTeller(reception.settings.label, reception.warn)
    reception.holdClock(-Infinity)
  }

  async poll(stopping: AbortSignal): Promise<void> {
    await this.#reception.mailbox.room()
    const now = Date.now()
    try {
      if (now >= this.#notBefore) this.#take(await this.#ask(stopping), now)
    } catch (error) {
      if (!(error instanceof XFlowError)) throw error
      this.#tell(error.message)
    }
    if (now - (this.#readAt ?? this.#startedAt) > OUTAGE_MS_MAX) this.#reception.holdClock(now)
  }

  async #ask(stopping: AbortSignal): Promise<Answer> {
    const { etag, modified } = this.#seen.validators
    if (this.#reception.url.protocol === 'file:') return askFile(this.#reception.url, etag)
    const headers = {
      accept: 'application/atom+xml, application/rss+xml, application/xml;q=0.9, */*;q=0.5',
      // Otherwise fetch adds no-cache, which some servers take as a wish for the whole feed.
      'cache-control': 'max-age=0',
      ...(etag && { 'if-none-match': etag }),
      ...(modified && { 'if-modified-since': modified }),
    }
    const answer = await get(this.#reception.url, { headers, timeoutMs: TIMEOUT_MS, stopping })
    if (answer.status === 200 || answer.status === 304) return answer
    const wish = answer.headers.get('retry-after') ?? ''
    const waitMs = /^\d+$/.test(wish) ? 1000 * Number(wish) : Date.parse(wish) - Date.now() || 0
    this.#notBefore = Date.now() + Math.min(waitMs, RETRY_AFTER_MS_MAX)
    throw new XFlowError('network', `it answers with status ${answer.status}`)
  }

  #take(answer: Answer, now: number): void {
    const hasChanged = answer.status === 200 && this.#postNews(answer, now)
    if (this.#readAt !== undefined) this.#pace?.observe({ gap: Math.max(1, now - this.#readAt), hasChanged })
    this.#readAt = now
    this.#reception.holdClock(now)
    this.#tell()
  }

  /** False if there is none. */
  #postNews(answer: Answer, now: number): boolean {
    const { mailbox, report, settings } = this.#reception
    const { items, faults } = contentsOf(answer)
    for (const [key, why] of faults) if (!this.#seen.has(key)) report('rejected', `in ${settings.label}, ${why}`)
    // Oldest first, so that none is late for coming after a newer one.
    const news = [...items]
      .filter(([key]) => !this.#seen.has(key))
      .map(([key, item]) => ({ key, item, time: this.#timeOf(item, now) }))
      .reverse()
      .sort((one, other) => one.time - other.time)
    const [etag, modified] = ['etag', 'last-modified'].map(name => {
      const value = answer.headers.get(name)
      return value !== null && value.length <= VALIDATOR_LENGTH_MAX ? value : undefined
    })
    const kept = [...faults.keys(), ...[...items.keys()].filter(key => this.#seen.has(key))]
    const bookmarkAfter = this.#seen.advance(
      kept,
      news.map(({ key }) => key),
      { etag, modified },
    )
    for (const [i, { item, time }] of news.entries()) {
      const link = item.link && absolute(item.link, answer.url)
      void mailbox.post(lineOf({ ...rowOf({ ...item, link }), time: new Date(time) }), () => bookmarkAfter(i + 1))
    }
    return news.length > 0
  }

  #timeOf(item: Item, now: number): number {
    if (item.time === null) return now
    const { report, settings } = this.#reception
    const time = timeOfText(item.time, settings.dateOrder, settings.zone)
    if (!Number.isNaN(time)) return time
    report('nulled', `in ${settings.label}, ${whyNoTime(item.time)}, so its item has the time of the poll`)
    return now
  }
}

/** Both by key, so that a broken item is reported once as a sound one is given once. */
function contentsOf({ body, headers }: Answer): { items: Map<string, Item>; faults: Map<string, string> } {
  const cursor = new Cursor(new Decoder('it').decode(body, true))
  cursor.isLast = true
  const head = textOf(cursor.bytes.subarray(0, HEAD_BYTES))
  if (!isFeed(head)) throw new XFlowError('input', 'it is no RSS or Atom feed; for metrics, use prometheus://')
  const charset = declaredCharset(head) ?? /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1]
  const [items, faults] = [new Map<string, Item>(), new Map<string, string>()]
  let count = 0
  const countOne = (): void => {
    if (++count > ITEMS_MAX) throw new XFlowError('input', `it has more than ${ITEMS_MAX} items`)
  }
  scanFeed(
    cursor,
    { charset },
    {
      take(item) {
        countOne()
        const key = keyOfItem(item)
        items.set(key, items.get(key) ?? item)
        return true
      },
      reject(why, bytes) {
        countOne()
        faults.set(keyOf(bytes), `line ${cursor.line}: ${why}`)
      },
    },
  )
  return { items, faults }
}

/** Without the feed's own query, which may hold a secret. */
function absolute(link: string, feedUrl: string): string {
  const [base] = feedUrl.split('?')
  return !URL.canParse(link) && URL.canParse(link, base) ? new URL(link, base).href : link
}
