// The Nexmark queries as continuous ones. Where Nexmark would keep every auction for ever, these rely on its bids
// coming within `BIDDING_SECONDS`. Left out are q6 (a moving average over rows), q10 (files) and q12 (the wall clock).
import { BIDDING_SECONDS, SIDE_INPUT_ROWS } from './events.ts'

export interface NexmarkQuery {
  readonly asks: string
  readonly sql: string
  /** What its state grows with, if it has no bound in time. */
  readonly growsWith?: string
}

const BIDDING = `INTERVAL '${BIDDING_SECONDS} seconds'`
const WITH_BIDS = `auction a JOIN bid b ON a.id = b.auction AND b.dateTime BETWEEN a.dateTime AND a.dateTime + ${BIDDING}`

/** Windows by the time that an auction opened hold all its bids together, and close once the last can have come. */
const BY_AUCTION = `TUMBLE(
  (SELECT a.dateTime AS opened, a.itemName, a.expires, a.seller, a.category, b.* FROM ${WITH_BIDS}),
  opened, INTERVAL '1 second')`

const PRICE_BANDS = { low: 'price < 10000', middle: 'price >= 10000 AND price < 1000000', high: 'price >= 1000000' }

/** An aggregate over all bids, and over those of each band of prices. */
export function banded(aggregate: string, name: string): string {
  const bands = Object.entries(PRICE_BANDS).map(
    ([band, test]) => `${aggregate} FILTER (WHERE ${test}) AS ${band}_${name}`,
  )
  return [`${aggregate} AS ${name}`, ...bands].join(', ')
}

export const DAILY_COUNTS = [
  banded('count(*)', 'bids'),
  banded('count(DISTINCT bidder)', 'bidders'),
  banded('count(DISTINCT auction)', 'auctions'),
].join(', ')

const DAY = "strftime(window_start, '%Y-%m-%d') AS day"
const DAYS = "TUMBLE(bid, INTERVAL '1 day')"

export const QUERIES: Readonly<Record<string, NexmarkQuery>> = {
  q0: { asks: 'every bid', sql: 'SELECT auction, bidder, price, dateTime, extra FROM bid' },
  q1: { asks: 'bids in euros', sql: 'SELECT auction, bidder, 0.908 * price AS price, dateTime, extra FROM bid' },
  q2: { asks: 'bids on certain auctions', sql: 'SELECT auction, price FROM bid WHERE auction % 123 = 0' },
  q3: {
    asks: 'who sells in one category from three states',
    growsWith: 'people, since any of them may sell again',
    sql: `SELECT p.name, p.city, p.state, a.id FROM auction a ASOF JOIN person p ON a.seller = p.id
      WHERE a.category = 10 AND p.state IN ('OR', 'ID', 'CA')`,
  },
  q4: {
    asks: 'the mean winning price of each category so far',
    sql: `SELECT category, avg(final) AS mean FROM (
        SELECT category, max(price) AS final FROM ${BY_AUCTION}
        WHERE dateTime <= expires GROUP BY window_start, auction, category)
      GROUP BY category EMIT EVERY INTERVAL '10 seconds'`,
  },
  q5: {
    asks: 'the auctions with the most bids lately',
    sql: `SELECT window_start, auction, count(*) AS bids FROM HOP(bid, INTERVAL '2 seconds', INTERVAL '10 seconds')
      GROUP BY window_start, auction QUALIFY rank() OVER (PARTITION BY window_start ORDER BY bids DESC) = 1`,
  },
  q7: {
    asks: 'the highest bids of each period',
    sql: `SELECT auction, price, bidder, dateTime, extra FROM TUMBLE(bid, INTERVAL '10 seconds')
      QUALIFY rank() OVER (PARTITION BY window_start ORDER BY price DESC) = 1`,
  },
  q8: {
    asks: 'people who sell in the period in which they sign up',
    sql: `SELECT id, name, window_start FROM TUMBLE(person, INTERVAL '10 seconds') p
      SEMI JOIN TUMBLE(auction, INTERVAL '10 seconds') a ON p.id = a.seller AND p.window_start = a.window_start`,
  },
  q9: {
    asks: 'the winning bid of each auction',
    sql: `SELECT auction, itemName, opened, expires, seller, category, bidder, price, dateTime FROM ${BY_AUCTION}
      WHERE dateTime <= expires
      QUALIFY row_number() OVER (PARTITION BY window_start, auction ORDER BY price DESC, dateTime) = 1`,
  },
  q11: {
    asks: 'the bids in each session of a bidder',
    sql: `SELECT bidder, count(*) AS bids, window_start, window_end FROM SESSION(bid, INTERVAL '10 seconds')
      GROUP BY bidder, window_start, window_end`,
  },
  q13: {
    asks: 'bids with a value from a table',
    sql: `SELECT auction, bidder, price, dateTime, s.value FROM bid JOIN side_input s ON auction % ${SIDE_INPUT_ROWS} = s.key`,
  },
  q14: {
    asks: 'large bids, with the time of day and a count of letters',
    sql: `SELECT auction, bidder, 0.908 * price AS euros, dateTime, extra,
        CASE WHEN hour(dateTime) BETWEEN 8 AND 18 THEN 'day'
          WHEN hour(dateTime) <= 6 OR hour(dateTime) >= 20 THEN 'night' ELSE 'other' END AS time_of_day,
        length(extra) - length(replace(extra, 'c', '')) AS c_count
      FROM bid WHERE euros > 1000000 AND euros < 50000000`,
  },
  q15: {
    asks: "each day's bids, bidders and auctions",
    sql: `SELECT ${DAY}, ${DAILY_COUNTS} FROM ${DAYS} GROUP BY window_start`,
  },
  q16: {
    asks: 'the same for each channel',
    sql: `SELECT channel, ${DAY}, max(strftime(dateTime, '%H:%M')) AS last_minute, ${DAILY_COUNTS}
      FROM ${DAYS} GROUP BY window_start, channel`,
  },
  q17: {
    asks: "each day's bids and prices for each auction",
    sql: `SELECT auction, ${DAY}, ${banded('count(*)', 'bids')},
        min(price) AS lowest, max(price) AS highest, avg(price) AS mean, sum(price) AS total
      FROM ${DAYS} GROUP BY window_start, auction`,
  },
  q18: {
    asks: "each bidder's last bid on each auction",
    sql: `SELECT auction, bidder, price, channel, url, dateTime, extra FROM ${BY_AUCTION}
      QUALIFY row_number() OVER (PARTITION BY window_start, auction, bidder ORDER BY dateTime DESC, price) = 1`,
  },
  q19: {
    asks: 'the ten highest bids on each auction',
    sql: `SELECT auction, bidder, price, channel, url, dateTime, extra,
        row_number() OVER (PARTITION BY window_start, auction ORDER BY price DESC, dateTime) AS place
      FROM ${BY_AUCTION} QUALIFY place <= 10`,
  },
  q20: {
    asks: 'the bids of one category, with their auctions',
    sql: `SELECT b.*, itemName, initialBid, reserve, a.dateTime AS opened, expires, seller, category
      FROM ${WITH_BIDS} WHERE category = 10`,
  },
  q21: {
    asks: 'bids with the number of their channel',
    sql: `SELECT auction, bidder, price, channel,
        CASE lower(channel) WHEN 'apple' THEN '0' WHEN 'google' THEN '1' WHEN 'facebook' THEN '2' WHEN 'baidu' THEN '3'
          ELSE regexp_extract(url, '[&?]channel_id=([^&]*)', 1) END AS channel_id
      FROM bid WHERE channel_id <> ''`,
  },
  q22: {
    asks: 'bids with the folders of their address',
    sql: `SELECT auction, bidder, price, channel,
      split_part(url, '/', 4) AS dir1, split_part(url, '/', 5) AS dir2, split_part(url, '/', 6) AS dir3 FROM bid`,
  },
}
