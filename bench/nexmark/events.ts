// The online auction of the Nexmark benchmark: people sign up, put items up for sale, and bid on them.
import type { Random } from '../../overlay/ports.ts'
import { below, pick, seededRandom } from '../../sim/random.ts'
import type { Schema, Type } from '../../src/data/schema.ts'

/** Every bid comes less than this long after its auction opened, though some come after it has expired. */
export const BIDDING_SECONDS = 20
/** Of every 50 events, one is a person, three are auctions and the rest are bids. */
const CYCLE = { events: 50, auctions: 3 }
const FIRST_ID = 1000
/** Half of all sellers, bidders and auctions are drawn from so many of the newest. */
const HOT_COUNT = 3
export const SIDE_INPUT_ROWS = 100

const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY']
const CITIES = ['Bend', 'Boise', 'Fresno', 'Laramie', 'Tacoma', 'Yuma']
const NAMES = ['Ada', 'Bram', 'Chidi', 'Dara', 'Emre', 'Femi', 'Greta', 'Hana']
const CHANNELS = ['Apple', 'Google', 'Facebook', 'Baidu']

function schemaOf(types: Record<string, Type>): Schema {
  const fields = Object.entries(types).map(([name, type]) => ({ name, type }))
  return [{ name: 'dateTime', type: 'TIMESTAMP', timeOffsetMs: 0 }, ...fields, { name: 'extra', type: 'VARCHAR' }]
}

export const SCHEMAS = {
  person: schemaOf({ id: 'BIGINT', name: 'VARCHAR', emailAddress: 'VARCHAR', city: 'VARCHAR', state: 'VARCHAR' }),
  auction: schemaOf({
    id: 'BIGINT',
    itemName: 'VARCHAR',
    initialBid: 'BIGINT',
    reserve: 'BIGINT',
    expires: 'TIMESTAMP',
    seller: 'BIGINT',
    category: 'BIGINT',
  }),
  bid: schemaOf({ auction: 'BIGINT', bidder: 'BIGINT', price: 'BIGINT', channel: 'VARCHAR', url: 'VARCHAR' }),
}

export interface Event {
  readonly stream: keyof typeof SCHEMAS
  /** Times are milliseconds since the epoch. */
  readonly row: Readonly<Record<string, string | number>>
}

export interface Pace {
  readonly seed: number
  readonly startMs: number
  /** At least 5, so that there is always an auction to bid on. */
  readonly eventsPerSecond: number
}

/** The table that q13 looks up in. */
export function sideInput(): { key: number; value: string }[] {
  return Array.from({ length: SIDE_INPUT_ROWS }, (_, key) => ({ key, value: `shelf ${key % 7}` }))
}

/** In order of time, and without end. */
export function* events({ seed, startMs, eventsPerSecond }: Pace): Generator<Event, never> {
  const random = seededRandom(seed)
  const open: { id: number; dateTime: number }[] = []
  let [people, auctions] = [0, 0]
  const recentOf = (count: number): number =>
    count - 1 - below(random, random() < 0.5 ? Math.min(count, HOT_COUNT) : count)
  for (let serial = 0; ; serial++) {
    const dateTime = startMs + Math.floor((1000 * serial) / eventsPerSecond)
    const common = { dateTime, extra: letters(random, 12) }
    const place = serial % CYCLE.events
    if (place === 0) {
      yield { stream: 'person', row: { ...common, id: FIRST_ID + people++, ...person(random) } }
    } else if (place <= CYCLE.auctions) {
      const id = FIRST_ID + auctions++
      open.push({ id, dateTime })
      yield {
        stream: 'auction',
        row: { ...common, id, seller: FIRST_ID + recentOf(people), ...item(random, dateTime) },
      }
    } else {
      while (open[0].dateTime <= dateTime - 1000 * BIDDING_SECONDS) open.shift()
      const [auction, bidder] = [open[recentOf(open.length)].id, FIRST_ID + recentOf(people)]
      yield { stream: 'bid', row: { ...common, auction, bidder, price: price(random), ...origin(random) } }
    }
  }
}

function letters(random: Random, length: number): string {
  return String.fromCharCode(...Array.from({ length }, () => 97 + below(random, 26)))
}

/** In cents, spread evenly over six orders of magnitude. */
function price(random: Random): number {
  return Math.round(100 * 10 ** (6 * random()))
}

function person(random: Random): Event['row'] {
  const name = `${pick(random, NAMES)} ${letters(random, 6)}`
  return {
    name,
    emailAddress: `${letters(random, 7)}@mail.example`,
    city: pick(random, CITIES),
    state: pick(random, STATES),
  }
}

function item(random: Random, dateTime: number): Event['row'] {
  const initialBid = price(random)
  return {
    itemName: letters(random, 10),
    initialBid,
    reserve: initialBid + price(random),
    expires: dateTime + 1 + below(random, 1000 * BIDDING_SECONDS),
    category: 10 + below(random, 5),
  }
}

function origin(random: Random): Event['row'] {
  const page = `https://shop.example/${letters(random, 4)}/${letters(random, 4)}/${letters(random, 4)}/item.htm?query=1`
  if (random() < 0.5) return { channel: pick(random, CHANNELS), url: page }
  const id = below(random, 10_000)
  return { channel: `channel-${id}`, url: random() < 0.9 ? `${page}&channel_id=${id}` : page }
}
