import { isNews } from '../../../overlay/meter.ts'
import type { Clock } from '../../../overlay/ports.ts'
import { forecastOf } from '../../overload/balancing/forecast.ts'
import { type Account, type Demand, LIGHT_MS_PER_SECOND } from '../../placement/demand.ts'
import { History, SPAN_MS } from '../../placement/history.ts'
import type { FeedStats } from '../../placement/statistics.ts'

/** An operator's first two seconds go on its backlog and on compiling its code. */
const WARM_UP_READINGS = 1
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
  #shortfall = 1
  #readings = 0

  constructor(clock: Clock, demand: Demand, query: string) {
    this.#clock = clock
    this.#demand = demand
    this.#account = demand.open(query)
  }

  /** Takes running totals, once a second. */
  read(offeredMs: number, usedMs: number): void {
    const { history } = this.#account
    if (++this.#readings > WARM_UP_READINGS) history.read(offeredMs)
    this.#demand.spent(usedMs - this.#before.usedMs)
    if (usedMs > this.#before.usedMs) {
      this.#shortfall = (offeredMs - this.#before.offeredMs) / (usedMs - this.#before.usedMs)
      this.#before = { offeredMs, usedMs }
    }
    this.isCrowded = this.#demand.isCrowded && history.mean >= LIGHT_MS_PER_SECOND
  }

  /** Takes the running total of a feed's work, after each `read`. */
  follow(feed: object, work: number): Pick<FeedStats, 'series' | 'forecast'> & { isNews: boolean } {
    const followed = this.#feeds.get(feed) ?? { history: new History(this.#clock), work, offered: 0 }
    const { history, told } = followed
    const { objective } = this.#demand.inForce
    this.#feeds.set(feed, followed)
    followed.offered += (work - followed.work) * this.#shortfall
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
