import { isNews } from '../../../overlay/meter.ts'
import type { Clock } from '../../../overlay/ports.ts'
import { forecastOf } from '../../overload/balancing/forecast.ts'
import type { Account, Demand } from '../../placement/demand.ts'
import { History, SPAN_MS } from '../../placement/history.ts'
import type { FeedStats } from '../../placement/statistics.ts'

/** An operator that takes less of its peer than this is not to blame for a crowd. */
const BLAME_MS_PER_SECOND = 1
const FORECAST_NEWS_SHARE = 0.15

interface Followed {
  readonly history: History
  work: number
  offered: number
  told?: { span?: number; forecast?: number }
}

/** How an operator's load goes over time. Its owner hears of that only if the objective asks, or the peer is crowded. */
export class Trends {
  isCrowded = false
  readonly #clock: Clock
  readonly #demand: Demand
  readonly #account: Account
  readonly #feeds = new WeakMap<object, Followed>()
  #before = { offeredMs: 0, usedMs: 0 }
  /** Offered over done, since the reading before. */
  #backlog = 1

  constructor(clock: Clock, demand: Demand, query: string) {
    this.#clock = clock
    this.#demand = demand
    this.#account = demand.open(query)
  }

  /** Takes running totals, once a second. */
  read(offeredMs: number, usedMs: number): void {
    const { offered, used } = this.#account
    offered.read(offeredMs)
    used.read(usedMs)
    if (usedMs > this.#before.usedMs) {
      this.#backlog = (offeredMs - this.#before.offeredMs) / (usedMs - this.#before.usedMs)
      this.#before = { offeredMs, usedMs }
    }
    this.isCrowded = this.#demand.isCrowded && forecastOf(offered.recent) >= BLAME_MS_PER_SECOND
  }

  /** Takes the running total of a feed's work, after each `read`. */
  follow(feed: object, work: number): Pick<FeedStats, 'series' | 'forecast'> & { isNews: boolean } {
    const followed = this.#feeds.get(feed) ?? { history: new History(this.#clock), work, offered: 0 }
    const { history, told } = followed
    const { objective } = this.#demand.inForce
    this.#feeds.set(feed, followed)
    followed.offered += (work - followed.work) * this.#backlog
    followed.work = work
    history.read(followed.offered)

    const span = objective.vectors.includes('series') ? Math.floor(this.#clock.now() / SPAN_MS) : undefined
    const series = span === undefined || span === told?.span ? undefined : history.lastSpan()?.map(Math.round)
    const forecast = this.isCrowded || objective.readsForecast ? forecastOf(history.recent) : undefined
    const news = series !== undefined || isNews(told?.forecast ?? 0, forecast ?? 0, 0, FORECAST_NEWS_SHARE)
    followed.told = { span, forecast: news ? forecast : told?.forecast }
    return { isNews: news, ...(series && { series }), ...(forecast !== undefined && { forecast }) }
  }

  close(): void {
    this.#demand.close(this.#account)
  }
}
