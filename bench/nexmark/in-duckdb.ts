// DuckDB is asked what Nexmark asks, over whole tables and without the bounds in time that our queries add.
import { banded, DAILY_COUNTS, QUERIES } from './queries.ts'

const period = (seconds: number, time = 'dateTime'): string =>
  `time_bucket(INTERVAL '${seconds} seconds', ${time}, epoch_ms(0))`
const VALID_BIDS = 'auction a JOIN bid b ON a.id = b.auction AND b.dateTime BETWEEN a.dateTime AND a.expires'
const DAY = "strftime(dateTime, '%Y-%m-%d') AS day"
const BID = 'auction, bidder, price, channel, url, dateTime, extra'

/** Those that are not here are the same in both dialects. */
const REWRITTEN: Record<string, string> = {
  q3: QUERIES.q3.sql.replace('ASOF ', ''),
  q4: `SELECT category, avg(final) AS mean
    FROM (SELECT category, max(price) AS final FROM ${VALID_BIDS} GROUP BY a.id, category) GROUP BY category`,
  q5: `WITH panes AS (SELECT ${period(2)} AS pane, auction, count(*) AS bids FROM bid GROUP BY ALL),
    counts AS (SELECT pane - i * INTERVAL '2 seconds' AS window_start, auction, sum(bids) AS bids
      FROM panes, range(5) steps(i) GROUP BY ALL)
    FROM counts c WHERE bids = (SELECT max(bids) FROM counts WHERE window_start = c.window_start)`,
  q7: `SELECT auction, price, bidder, dateTime, extra FROM bid
    JOIN (SELECT ${period(10)} AS start, max(price) AS highest FROM bid GROUP BY start)
    ON price = highest AND ${period(10)} = start`,
  q8: `SELECT DISTINCT p.id, name, ${period(10, 'p.dateTime')} AS window_start FROM person p
    JOIN auction a ON p.id = seller AND ${period(10, 'p.dateTime')} = ${period(10, 'a.dateTime')}`,
  q9: `SELECT auction, itemName, a.dateTime AS opened, expires, seller, category, bidder, price, b.dateTime
    FROM ${VALID_BIDS} QUALIFY row_number() OVER (PARTITION BY a.id ORDER BY price DESC, b.dateTime) = 1`,
  q11: `SELECT bidder, count(*) AS bids, min(dateTime) AS window_start, max(dateTime) + INTERVAL '10 seconds' AS window_end
    FROM (SELECT *, sum(starts) OVER (PARTITION BY bidder ORDER BY dateTime) AS visit FROM (
      SELECT *, coalesce(dateTime - lag(dateTime) OVER (PARTITION BY bidder ORDER BY dateTime) >= INTERVAL '10 seconds',
        true)::INT AS starts FROM bid)) GROUP BY bidder, visit`,
  q15: `SELECT ${DAY}, ${DAILY_COUNTS} FROM bid GROUP BY day`,
  q16: `SELECT channel, ${DAY}, max(strftime(dateTime, '%H:%M')) AS last_minute, ${DAILY_COUNTS} FROM bid GROUP BY ALL`,
  q17: `SELECT auction, ${DAY}, ${banded('count(*)', 'bids')},
    min(price) AS lowest, max(price) AS highest, avg(price) AS mean, sum(price) AS total FROM bid GROUP BY ALL`,
  q18: `SELECT ${BID} FROM bid QUALIFY row_number() OVER (PARTITION BY auction, bidder ORDER BY dateTime DESC, price) = 1`,
  q19: `SELECT ${BID}, row_number() OVER (PARTITION BY auction ORDER BY price DESC, dateTime) AS place
    FROM bid QUALIFY place <= 10`,
  q20: `SELECT b.*, itemName, initialBid, reserve, a.dateTime AS opened, expires, seller, category
    FROM bid b JOIN auction a ON a.id = b.auction WHERE category = 10`,
}

export function inDuckDb(name: string): string {
  return REWRITTEN[name] ?? QUERIES[name].sql
}
